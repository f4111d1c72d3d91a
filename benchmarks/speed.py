"""Makes every table of speed and memory: whole processes, beside their free peers."""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks import osc_latency
from benchmarks.processes import TAKESMITH, measure, recording, row

FLOOR, AFFTDN, ADECLICK, ADECLIP = "FFT floor", "ffmpeg afftdn", "ffmpeg adeclick", "ffmpeg adeclip"
BOTH = "ffmpeg adeclick,afftdn"
FOUR_STEMS = "separate --stems vocals,drums,bass,other"
FOUR_REPAIRS = "voice --no-restore"
# What runs, on which recording, for how many seconds, and beside which peer.
RUNS = (
    (AFFTDN, "Bach", 180, None),
    (FLOOR, "Bach", 180, AFFTDN),
    ("denoise --method statistical", "Bach", 180, AFFTDN),
    ("denoise", "Bach", 180, AFFTDN),
    ("denoise", "speech", 180, AFFTDN),
    ("restore", "songs", 180, AFFTDN),
    (ADECLICK, "Bach", 180, None),
    ("declick", "Bach", 180, ADECLICK),
    ("dehum", "Bach", 180, None),
    (BOTH, "Bach", 180, None),
    ("restore", "Bach", 180, BOTH),
    (ADECLIP, "clipped", 12, None),
    ("declip", "clipped", 60, ADECLIP),
    ("inpaint", "dropouts", 180, None),
    ("dewow", "wow", 180, None),
    ("dereverb", "room", 180, None),
    ("separate", "songs", 180, None),
    (FOUR_STEMS, "songs", 180, None),
    ("retune", "chords", 120, None),
    ("retune", "singing", 180, None),
    (FOUR_REPAIRS, "voices", 180, None),
    ("tighten", "doubles", 180, None),
    ("align", "8 tracks", 300, None),
    ("align", "32 tracks", 300, None),
    ("debleed", "8 tracks", 300, None),
    ("debleed", "8 tracks", 30, None),
    ("debleed", "32 tracks", 30, None),
    ("denoise", "hiss", 5, None),
    ("restore", "Bach", 3600, None),
    (FOUR_STEMS, "songs", 3600, None),
    ("retune", "singing", 3600, None),
    (FOUR_REPAIRS, "voices", 3600, None),
    ("tighten", "doubles", 3600, None),
)


def command(name: str, source: Path, folder: Path) -> list[str | Path]:
    target = folder / ("results" if name.startswith("separate") or source.is_dir() else "out.wav")
    if name == FLOOR:
        return [sys.executable, "-m", "benchmarks.floor", source, target]
    if name.startswith("ffmpeg"):
        return ["ffmpeg", "-y", "-i", source, "-af", name.split()[1], "-c:a", "pcm_f32le", target]
    return [*TAKESMITH, *name.split(), source, "-o", target, "--overwrite"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    parser.add_argument("--longest", type=float, default=3600, help="the most seconds of audio")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--only", default="", help="only commands with this text, and their peers")
    options = parser.parse_args()
    if not shutil.which("ffmpeg"):
        sys.exit("ffmpeg is the peer; install it first")
    chosen = {n for name, *_, peer in RUNS if options.only in name for n in (name, peer)}
    runs = [run for run in RUNS if run[0] in chosen and run[2] <= options.longest]
    row("Command", "Recording", "Seconds", "Times real time", "Of the peer's time", "Peak MiB")
    row(*["---"] * 6)
    with tempfile.TemporaryDirectory() as temporary:
        folder, speeds = Path(temporary), {}
        for name, kind, seconds, peer in runs:
            # A short run first, so that compiling is not timed.
            measure(command(name, recording(options.corpus, kind, 5, folder), folder))
            source = recording(options.corpus, kind, seconds, folder)
            cost = measure(
                command(name, source, folder), repeats=options.repeats if seconds < 600 else 1
            )
            speed = speeds[name] = seconds / cost.seconds
            ratio = f"{speeds[peer] / speed:.2f} of {peer.split()[1]}" if peer else ""
            cells = f"{cost.seconds:.1f}", f"{speed:.0f}", ratio, f"{cost.peak_mib:.0f}"
            row(f"`{name}`", f"{kind}, {seconds:g} s", *cells)
        if not options.only:
            os.environ["NUMBA_CACHE_DIR"] = str(folder / "compiled")
            cost = measure([*TAKESMITH, "install", "--resource-path", folder])
            row("`install`", "", f"{cost.seconds:.0f}", "", "", f"{cost.peak_mib:.0f}")
            print()
            osc_latency.print_table()


if __name__ == "__main__":
    main()
