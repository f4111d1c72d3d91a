"""Times Takesmith and its free peers side by side, as whole processes."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks.processes import TAKESMITH, measure, recording, row

FLOOR, AFFTDN, ADECLICK, ADECLIP = "FFT floor", "ffmpeg afftdn", "ffmpeg adeclick", "ffmpeg adeclip"
BOTH = "ffmpeg adeclick,afftdn"
FOUR_STEMS = "separate --stems vocals,drums,bass,other"
# What runs, on which recording, on what share of the length, and beside which peer.
RUNS = (
    (AFFTDN, "Bach", 0.3, None),
    (FLOOR, "Bach", 0.3, AFFTDN),
    ("denoise --method statistical", "Bach", 0.3, AFFTDN),
    ("denoise", "Bach", 0.3, AFFTDN),
    ("denoise", "hiss", 0.3, AFFTDN),
    ("denoise --method denoisify", "hiss", 0.2, AFFTDN),
    ("restore", "songs", 0.3, AFFTDN),
    (ADECLICK, "Bach", 0.3, None),
    ("declick", "Bach", 0.3, ADECLICK),
    ("dehum", "Bach", 0.3, None),
    (BOTH, "Bach", 0.3, None),
    ("restore", "Bach", 0.3, BOTH),
    (ADECLIP, "clipped", 0.02, None),
    ("declip", "clipped", 0.2, ADECLIP),
    ("inpaint", "dropouts", 1, None),
    ("dewow", "wow", 1, None),
    ("denoise", "speech", 0.3, AFFTDN),
    ("denoise --method deepfilternet", "speech", 0.3, AFFTDN),
    ("dereverb", "room", 0.3, None),
    ("separate", "songs", 0.3, None),
    (FOUR_STEMS, "songs", 0.3, None),
    ("separate --method staged", "songs", 0.1, None),
    ("retune", "chords", 0.2, None),
    ("retune --method auto", "singing", 0.5, None),
)


def command(name: str, source: Path, folder: Path) -> list[str | Path]:
    target = folder / ("stems" if name.startswith("separate") else "out.wav")
    if name == FLOOR:
        return [sys.executable, "-m", "benchmarks.floor", source, target]
    if name.startswith("ffmpeg"):
        return ["ffmpeg", "-y", "-i", source, "-af", name.split()[1], "-c:a", "pcm_f32le", target]
    return [*TAKESMITH, *name.split(), source, "-o", target, "--overwrite"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--only", default="", help="only commands with this text, and their peers")
    options = parser.parse_args()
    if not shutil.which("ffmpeg"):
        sys.exit("ffmpeg is the peer; install it first")
    chosen = {n for name, *_, peer in RUNS if options.only in name for n in (name, peer)}
    row("Command", "Recording", "Seconds", "Times real time", "Of the peer's time", "Peak MiB")
    row(*["---"] * 6)
    with tempfile.TemporaryDirectory() as temporary:
        folder, speeds = Path(temporary), {}
        for name, kind, share, peer in (run for run in RUNS if run[0] in chosen):
            seconds = options.minutes * 60 * share
            # A short run first, so that compiling is not timed.
            measure(command(name, recording(options.corpus, kind, 5, folder), folder))
            source = recording(options.corpus, kind, seconds, folder)
            cost = measure(command(name, source, folder), repeats=options.repeats)
            speed = speeds[name] = seconds / cost.seconds
            ratio = f"{speeds[peer] / speed:.2f} of {peer.split()[1]}" if peer else ""
            cells = f"{cost.seconds:.1f}", f"{speed:.0f}", ratio, f"{cost.peak_mib:.0f}"
            row(f"`{name}`", f"{kind}, {seconds:g} s", *cells)
        short = recording(options.corpus, "hiss", 5, folder)
        starts = {"--help": ("", [*TAKESMITH, "--help"])} | {
            name: ("hiss, 5 s", command(name, short, folder))
            for name in ("denoise --method statistical", "denoise")
        }
        for name, (given, words) in starts.items():
            cost = measure(words, repeats=3)
            row(f"`{name}`", given, f"{cost.seconds:.2f}", "", "", f"{cost.peak_mib:.0f}")


if __name__ == "__main__":
    main()
