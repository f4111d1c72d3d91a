"""Measures how time and memory grow from a recording to one ten times as long."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.processes import measure, recording, row
from benchmarks.speed import FOUR_STEMS, command

RECORDINGS = {"restore": "disc", "separate": "songs", "retune": "chords"}
RECORDINGS |= {"inpaint": "dropouts", "dewow": "wow", "retune --method melody": "singing"}
RECORDINGS |= {"denoise": "speech", "dereverb": "room", FOUR_STEMS: "songs"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    parser.add_argument("--minutes", type=float, default=60, help="the longer length")
    parser.add_argument("--only", choices=RECORDINGS)
    options = parser.parse_args()
    lengths = [options.minutes / 10, options.minutes]
    times = [f"Seconds for {minutes:g} min" for minutes in lengths]
    row("Command", *times, "Ratio", "Ratio of CPU time", *(f"Peak MiB, {m:g} min" for m in lengths))
    row(*["---"] * 7)
    for name in [options.only] if options.only else RECORDINGS:
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            sources = (
                recording(options.corpus, RECORDINGS[name], 60 * m, folder) for m in [0.2, *lengths]
            )
            _, short, long = (measure(command(name, source, folder)) for source in sources)
        ratios = long.seconds / short.seconds, long.cpu_seconds / short.cpu_seconds
        row(
            f"`{name}`",
            *(f"{cost.seconds:.0f}" for cost in (short, long)),
            *(f"{ratio:.1f}" for ratio in ratios),
            *(f"{cost.peak_mib:.0f}" for cost in (short, long)),
        )


if __name__ == "__main__":
    main()
