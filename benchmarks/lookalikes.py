"""The harm that Denoise does to clean music that looks like noise: docs/figures/denoise.md.

The notes come from a General MIDI sound font, through fluidsynth. Take one that the training
library does not hold, such as Debian's `timgm6mb-soundfont`.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import mido
import numpy as np
import soundfile

from benchmarks.cases import RATE, Audio, at_snr, read
from benchmarks.measures import sdr_db
from takesmith import Denoise

SECONDS, DRUM_CHANNEL = 6, 9


class Part(NamedTuple):
    program: int | None  # None for the drum kit
    key: int
    step_s: float


GROUPS = {
    "piccolo, recorder, whistle, ocarina and violin, near 1.5 kHz": [
        Part(program, 90, 0.3) for program in (72, 74, 78, 79, 40)
    ],
    "ride, open hi-hat, tambourine, shaker and sleigh bells": [
        Part(None, key, 0.2) for key in (51, 46, 54, 82, 83)
    ],
    "level rolls on a cymbal, a snare and timpani": [
        Part(None, 49, 0.06),
        Part(None, 38, 0.05),
        Part(47, 43, 0.06),
    ],
}


def played(part: Part, font: Path, rng: np.random.Generator) -> Audio:
    channel = DRUM_CHANNEL if part.program is None else 0
    steps = (-3, 0, 2, 4, 7) if part.program is not None and part.step_s > 0.1 else (0,)
    track = mido.MidiTrack([mido.Message("program_change", program=part.program or 0)])
    for _ in range(round(SECONDS / part.step_s)):
        note = mido.Message("note_on", channel=channel, note=part.key + int(rng.choice(steps)))
        track.append(note.copy(velocity=int(rng.integers(70, 100))))
        track.append(note.copy(velocity=0, time=round(960 * part.step_s)))
    with tempfile.TemporaryDirectory() as name:
        score, wave = Path(name, "part.mid"), Path(name, "part.wav")
        mido.MidiFile(tracks=[track]).save(score)
        options = ["-niq", "-Ofloat", "-r", str(RATE), "-F"]
        subprocess.run(["fluidsynth", *options, wave, font, score], check=True)
        return soundfile.read(wave, SECONDS * RATE, dtype="float32")[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    parser.add_argument("--font", type=Path, required=True, help="an .sf2 file")
    parser.add_argument("--model", type=Path, help="weights in place of the bundled ones")
    options = parser.parse_args()
    denoise, rng = Denoise(model=options.model), np.random.default_rng(0)
    band = read(options.corpus / "music/jazz.flac")[: SECONDS * RATE]
    for group, parts in GROUPS.items():
        alone = [played(part, options.font, rng) for part in parts]
        together = [(band + at_snr(part, band, 3)).astype(np.float32) for part in alone]
        rows = ([sdr_db(each, denoise(each, RATE)) for each in row] for row in (alone, together))
        print(f"| {group} |", *(f"{np.mean(row):.0f} ({min(row):.0f}) |" for row in rows))


if __name__ == "__main__":
    main()
