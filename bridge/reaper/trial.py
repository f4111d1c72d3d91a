"""Tries Takesmith in a real REAPER, with a resource folder of its own and nobody there."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import soundfile

from takesmith.bridge.project.rpp import quote
from takesmith.bridge.reaper.installer import install
from takesmith.bridge.reaper.layout import Layout
from takesmith.errors import TakesmithError

FIRST_START_S = 6  # gets a new folder past the evaluation notice
NULL_DB = -80  # against the render's peak
RATE = 44100
# No audio device, plug-in scan or prompt; and media stays online though REAPER is never in front.
_SETTINGS = """[reaper]
linux_audio_mode=2
coreaudioindevnew=<none>
coreaudiooutdevnew=<none>
audiocfgopen=0
verchk=0
errnowarn=5
offlineinact=0
vst_scan=2
vstpath=/nowhere
lv2path_linux=/nowhere
clap_path_linux-x86_64=/nowhere
[audioconfig]
mode=4
"""
_HALF = '[[chain]]\nprocessor = "Gain"\ngain_db = -6.0205999\n'
# A trimmed, quieter item, which is rendered as float WAV.
_PROJECT = """<REAPER_PROJECT 0.1 "7.0" 0
  SAMPLERATE {rate} 1 0
  RENDER_FILE {render}
  RENDER_PATTERN ""
  RENDER_FMT 0 2 {rate}
  RENDER_RANGE 1 0 0 0 0
  <RENDER_CFG
    ZXZhdyAAAA==
  >
  <TRACK
    <ITEM
      POSITION 0.5
      LENGTH 2
      NAME noise
      VOLPAN 0.8 0 1 -1
      SOFFS 9
      <SOURCE WAVE
        FILE "noise.wav"
      >
    >
  >
>
"""


class Trial:
    """Each check returns None, or what went wrong."""

    def __init__(self, program: Path, folder: Path, *, timeout_s: float) -> None:
        self.program, self.folder, self.timeout_s = program, folder, timeout_s
        self.layout = Layout(folder / "REAPER")
        self.report = self.layout.data / "self-test" / "report.txt"
        self._settings = self.layout.resource_path / "reaper.ini"
        self._render = folder / "render.wav"
        self._launcher: list[str] = []
        if sys.platform == "linux" and not os.environ.get("DISPLAY"):
            if not (xvfb := shutil.which("xvfb-run")):
                raise TakesmithError("REAPER needs a display; install xvfb and xauth")
            self._launcher = [xvfb, "-a"]

    def prepare(self) -> None:
        self.layout.resource_path.mkdir(parents=True)
        self._settings.write_text(_SETTINGS, "ascii")
        install(self.layout.resource_path)
        self._reaper("-new", timeout_s=FIRST_START_S)

    def self_test(self) -> str | None:
        self._reaper("-new", self.layout.scripts / "lib/self_test/headless.lua")
        if not self.report.exists():
            return f"REAPER wrote no report within {self.timeout_s:g} s"
        verdicts = self.report.read_text("utf-8", "replace").partition("\nInstallation\n")[0]
        if failures := re.findall(r"(?m)^FAILED +(.*)", verdicts):
            return "; ".join(failures)
        return None if "checks passed" in verdicts else "the report has no verdict"

    def project_nulls(self) -> str | None:
        """The new take is at half the level, so a render of the old one cannot pass for it."""
        old, new, preset = (self.folder / name for name in ("old.rpp", "new.rpp", "half.toml"))
        noise = np.random.default_rng(0).uniform(-0.5, 0.5, (20 * RATE, 2))
        soundfile.write(self.folder / "noise.wav", noise, RATE, "PCM_24")
        old.write_text(_PROJECT.format(rate=RATE, render=quote(str(self._render))), "utf-8")
        preset.write_text(_HALF, "ascii")
        words = ["project", str(old), "--preset", str(preset), "-o", str(new)]
        made = subprocess.run(
            [sys.executable, "-P", "-m", "takesmith", *words], capture_output=True
        )
        if made.returncode:
            return made.stderr.decode(errors="replace").strip()
        before, after = self._rendered(old), self._rendered(new)
        if not (before.any() and before.shape == after.shape):
            return "REAPER rendered nothing, or two lengths"
        left_db = 20 * np.log10(abs(after - before / 2).max() / abs(before).max() + 1e-12)
        return None if left_db < NULL_DB else f"the null is only {-left_db:.0f} dB deep"

    def _rendered(self, project: Path) -> np.ndarray:
        self._reaper("-renderproject", project)
        if not self._render.exists():
            return np.zeros(0)
        # It is moved away, or REAPER would ask before it replaced the file.
        return soundfile.read(self._render.replace(project.with_suffix(".wav")))[0]

    def _reaper(self, *words: str | Path, timeout_s: float | None = None) -> None:
        options = ["-newinst", "-nosplash", "-ignoreerrors", "-cfgfile", self._settings]
        last = ["-ApplePersistence", "NO"] if sys.platform == "darwin" else []
        command = [*self._launcher, self.program, *options, *words, *last]
        with (
            (self.folder / "reaper-output.txt").open("ab") as output,
            subprocess.Popen(
                list(map(str, command)), stdout=output, stderr=output, start_new_session=True
            ) as reaper,
        ):
            try:
                with suppress(subprocess.TimeoutExpired):
                    reaper.wait(timeout_s or self.timeout_s)
            finally:
                _end(reaper)


def _end(process: subprocess.Popen[bytes]) -> None:
    if sys.platform != "win32" and process.poll() is None:
        os.killpg(process.pid, signal.SIGTERM)  # with the display that was started for it
        with suppress(subprocess.TimeoutExpired):
            process.wait(5)
    process.kill()
