"""The simulated host, started as REAPER's own program is. `REAPER_FAULT` makes it misbehave."""

import os
import sys
import time
from pathlib import Path

import numpy as np
import soundfile

from takesmith.bridge.project import rpp

from . import Host, chunks, playback, render_take
from .script import Script

FAULT = os.environ.get("REAPER_FAULT")


def render(host, path):
    project, host.project.file = rpp.read(path), str(path)
    rate = int(project.values("RENDER_FMT")[2])
    [block] = project.blocks("TRACK")[0].blocks("ITEM")
    item = host.add_item(path.with_name("noise.wav"))
    chunks.read(item, block.text())
    audio = render_take(item.takes[0] if FAULT == "old take" else item.active, rate)
    audio = np.pad(audio, ((0, 0), (round(item.values["D_POSITION"] * rate), 0)))
    soundfile.write(project.values("RENDER_FILE")[0], audio.T, rate, "FLOAT")


def run_script(host, path):
    if FAULT == "late":
        exact = playback._source_times
        playback._source_times = lambda *at: exact(*at) + 1 / 8000
    host.project.play_state = int(FAULT == "playing")
    host.scripts.append(Script(host, path))
    host.scripts[0].begin()
    host.run_until(lambda: host.has_quit)
    assert host.messages == [], "a message box would have waited for ever"


def main(*words):
    if FAULT == "hangs":
        time.sleep(600)
    with Host(Path(words[words.index("-cfgfile") + 1]).parents[1]) as host:
        if "-renderproject" in words:
            render(host, Path(words[words.index("-renderproject") + 1]))
        for word in words:
            if word.endswith(".lua"):
                run_script(host, Path(word))


if __name__ == "__main__":
    main(*sys.argv[1:])
