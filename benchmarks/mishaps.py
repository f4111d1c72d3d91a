"""Dehum and Declip on more kinds of damage, and on music that resembles it."""

import argparse
import io
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import butter, sosfilt

from benchmarks import tones
from benchmarks.cases import RATE, Audio, at_snr
from benchmarks.field import highpass, mixes, pieces
from benchmarks.measures import sdr_db
from benchmarks.processes import row
from benchmarks.repair import Trial, clipped
from takesmith import Declip, Dehum


def vorbis(audio: Audio) -> Audio:
    file, peak = io.BytesIO(), 2 * abs(audio).max()
    soundfile.write(file, audio / peak, RATE, format="OGG")
    return soundfile.read(io.BytesIO(file.getvalue()), always_2d=True)[0] * peak


def hums(clean: Audio, rng: np.random.Generator) -> Iterator[Trial]:
    frames = len(clean)
    late = np.arange(frames) > rng.uniform(0.35, 0.65) * frames

    def under(sound: np.ndarray, snr_db: float = 15) -> Audio:
        return clean + at_snr(sound[:, None] * np.ones_like(clean), clean, snr_db)

    def mains(**how: float) -> np.ndarray:
        return tones.mains(rng, frames, **how)  # type: ignore[arg-type]

    yield Trial("eight cuts", *tones.edited(rng, under(mains()), clean, cuts=8))
    yield Trial("off speed, with wow", under(mains(speed=rng.uniform(0.93, 1.07), wow=1e-3)), clean)
    yield Trial("switched on halfway", under(mains() * late), clean)
    yield Trial("another hum in each take", under(np.where(late, mains(), mains())), clean)
    yield Trial("hum and a whine", under(mains() + 0.5 * tones.whine(rng, frames)), clean)
    yield Trial("hum, then Vorbis", vorbis(under(mains())), vorbis(clean))
    droning = under(tones.drone(rng, frames), 10)
    yield Trial("clean, over a drone", droning, droning)


def overloads(whole: Audio, rng: np.random.Generator) -> Iterator[Trial]:
    clean = whole[RATE : 4 * RATE]
    hot, ramp = clipped(clean, 3), np.linspace(1, 0.5, len(clean))[:, None]
    dull = butter(4, 8000, fs=RATE, output="sos")
    hiss = at_snr(rng.normal(size=clean.shape), clean, 35)
    later = {
        "Vorbis": vorbis,
        "hiss": lambda audio: audio + hiss,
        "a low-pass at 8 kHz": lambda audio: sosfilt(dull, audio, axis=0),
        "a second-order high-pass at 20 Hz": lambda audio: highpass(audio, 20, 2),
        "a low cut of 18 dB an octave at 80 Hz": lambda audio: highpass(audio, 80, 3),
        "a fade": lambda audio: audio * ramp,
    }
    for name, change in later.items():
        yield Trial(f"clipped, then {name}", change(hot), change(clean))
    drive = np.percentile(abs(clean), 99)
    saturated = np.tanh(clean / drive) * drive
    yield Trial("clean, saturated", saturated, saturated)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=("dehum", "declip"))
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    parser.add_argument("--only", default="", help="only the cases with this text in their name")
    options = parser.parse_args()
    spoil, processor = (hums, Dehum()) if options.task == "dehum" else (overloads, Declip())
    scores, unsaid = defaultdict(list), defaultdict[str, int](int)
    for seed, (_, clean) in enumerate(pieces(options.corpus)[::2] + mixes(options.corpus)[::11]):
        for group, given, truth, rate in spoil(clean, np.random.default_rng(seed)):
            if options.only in group:
                before = 0 if group.startswith("clean") else sdr_db(truth, given)
                scores[group].append(sdr_db(truth, processor(given, rate)) - before)
                unsaid[group] += scores[group][-1] < 1 and not processor.findings["left"]
    row("Cases", "SDR gain, or SDR if clean", "Worst", "Missed without a word", "Each")
    row(*["---"] * 5)
    for group, values in scores.items():
        each = " ".join(f"{value:.0f}" for value in values)
        missed = f"{unsaid[group]} of {len(values)}"
        row(group, f"{np.mean(values):.1f}", f"{min(values):.1f}", missed, each)


if __name__ == "__main__":
    main()
