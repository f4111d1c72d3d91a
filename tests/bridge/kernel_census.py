"""Run by test_compile_ahead.py in a fresh process: what does the warm-up leave uncompiled?"""

import json
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import soundfile
import soxr

import takesmith
from takesmith.bridge.job import Item, Job, Played
from takesmith.bridge.presets import load_preset
from takesmith.bridge.registry import MAIN
from takesmith.bridge.runner import run_job
from takesmith.bridge.warm_up import warm_up
from takesmith.dsp.fingerprint import _names
from takesmith.dsp.jit import KERNELS

ROOT = Path(__file__).parents[2]
# Recording, rate and channels.
REAL = [
    ("historical/78-blue-danube-1936", 44100, [0, -1]),
    ("historical/tape-dropouts", 96000, [0]),
    ("music/guitar", 48000, [0, -1, 0]),
    ("speech/acclivity-1", 16000, [0]),
]


def name(kernel):
    return f"{kernel.__module__}.{kernel.__name__}"


def signatures():
    return {
        f"{name(k)}{types}" for k in KERNELS if k.is_loaded for types in k._dispatcher.signatures
    }


def callees(kernel):
    """They are part of its code, so they are not loaded when it comes from the cache."""
    function = kernel.__wrapped__
    used = [function.__globals__.get(word) for word in _names(function.__code__, "LOAD_GLOBAL")]
    words = _names(function.__code__, "LOAD_ATTR", "LOAD_METHOD")
    used += [getattr(owner, word, None) for owner in used for word in words]
    return {other for other in KERNELS if any(other is value for value in used)}


def unreached():
    for folder, package in (("processors", "takesmith"), ("models", "takesmith.models")):
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT / folder).with_suffix("").parts
            if "dsp.jit" in path.read_text("utf-8") and not {"recipe", "training"} & set(parts):
                import_module(".".join([package, *parts]))
    reached, found = set(), {k for k in KERNELS if k.is_loaded and k._dispatcher.signatures}
    while found:
        reached |= found
        found = set().union(*map(callees, found)) - reached
    return sorted(name(kernel) for kernel in KERNELS if kernel not in reached)


def use(corpus, folder):
    """Each main processor on real recordings: files, a stretch of bare floats, and an array."""
    items = []
    for number, (recording, rate, channels) in enumerate(REAL):
        audio, own_rate = soundfile.read(corpus / f"{recording}.flac", 150_000, always_2d=True)
        audio = soxr.resample(audio[:, channels], own_rate, rate).astype("<f4")
        soundfile.write(path := folder / f"{number}.flac", (4 * audio).clip(-0.9, 0.9), rate)
        items.append(Item(str(number), path, folder, ""))
    audio.tofile(raw := folder / "raw")
    items.append(Item("", raw, folder, "", raw=(rate, 1), start_s=0.5, regions=((1, 2),)))
    items = [replace(item, plays=(Played(0, 1, 0, 1),)) for item in items]
    for processor in MAIN:
        done = run_job(Job(load_preset(processor.lower()), tuple(items)))
        assert [item.error for item in done.items if item.error] == []
        getattr(takesmith, processor)()([audio, audio[::-1]], rate)


if __name__ == "__main__":
    corpus, folder = map(Path, sys.argv[1:])
    warm_up(folder, lambda share, label: None)
    warmed, missed = signatures(), unreached()
    use(corpus, folder)
    print(json.dumps({"warmed": len(warmed), "missed": missed + sorted(signatures() - warmed)}))
