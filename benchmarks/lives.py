"""Restore on recordings with several faults, then edits or coding: docs/figures/restore.md."""

import argparse
import io
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy.ndimage import uniform_filter1d

from benchmarks.cases import RATE, Audio, Case, at_snr, fitted, read
from benchmarks.field import folder, highpass, pieces, seconds
from benchmarks.measures import restoration
from takesmith import Restore


def coded(audio: Audio, kind: str, subtype: str, level: float) -> Audio:
    file = io.BytesIO()
    soundfile.write(file, audio, RATE, subtype, format=kind, compression_level=level)
    file.seek(0)
    return soundfile.read(file, always_2d=True)[0][: len(audio)]


def envelope(audio: Audio, length_s: float) -> Audio:
    return np.sqrt(uniform_filter1d(np.square(audio).mean(1), int(length_s * RATE)) + 1e-12)[
        :, None
    ]


def cases(corpus: Path) -> Iterator[Case]:
    rng = np.random.default_rng(31)
    noises = dict(folder(corpus, "noise/broadband"))
    buzz, dust = (read(corpus / name) for name in ("noise/hum/buzz.flac", "noise/clicks/dust.flac"))

    def under(clean: Audio, noise: Audio, snr_db: float, speed: float = 1) -> Audio:
        sped = soxr.resample(noise, speed, 1) if speed != 1 else noise
        return at_snr(highpass(fitted(sped, clean, rng), 30), clean, snr_db)

    def hum(clean: Audio, snr_db: float, speed: float) -> Audio:
        looped = np.resize(soxr.resample(buzz[:, :1], speed, 1), (len(clean), 1))
        return at_snr(looped * np.ones_like(clean), clean, snr_db)

    def phone(clean: Audio) -> tuple[Audio, Audio]:
        """Automatic gain, which lifts a fan and some hiss in every gap, then lossy coding."""
        noisy = clean + under(clean, noises["fan"], 18) + under(clean, noises["preamp"], 20)
        gain = (envelope(noisy, 0.4) / noisy.std()) ** -0.6
        return tuple(coded(gain * each, "OGG", "VORBIS", 0.7) for each in (clean, noisy))

    def comped(clean: Audio) -> tuple[Audio, Audio]:
        """Four takes from other days, crossfaded: two with hiss, one with hum too, one clean."""
        place = seconds(clean) * RATE / len(clean) * 4
        faults = [
            under(clean, noises["preamp"], 14),
            0 * clean,
            under(clean, noises["tape"], 20) + hum(clean, 18, 1.2),
            under(clean, noises["preamp"], 22, 0.5),
        ]
        shares = (np.clip(0.5 + 25 * (0.5 - abs(place - k - 0.5)), 0, 1) for k in range(4))
        return clean, clean + sum(s * fault for s, fault in zip(shares, faults, strict=True))

    def fridge(clean: Audio) -> tuple[Audio, Audio]:
        """A motor with its hum starts, and stops again."""
        place = seconds(clean) * RATE / len(clean)
        running = np.clip(10 * np.minimum(place - 0.15, 0.8 - place), 0, 1)
        return clean, clean + running * (under(clean, noises["fan"], 15, 1.7) + hum(clean, 17, 1))

    def ripped(clean: Audio) -> tuple[Audio, Audio]:
        """A dusty disc with surface noise, made into an MP3."""
        given = clean + under(clean, noises["shellac"], 18) + under(clean, dust, 16)
        return tuple(coded(each, "MP3", "MPEG_LAYER_III", 0.2) for each in (clean, given))

    def faded(clean: Audio) -> tuple[Audio, Audio]:
        """A converter with an offset clipped it, and then it was given a long fade."""
        offset, limit = 0.2 * clean.std(), np.percentile(abs(clean), 96)
        fade = np.minimum(1, 2.2 * (1 - seconds(clean) * RATE / len(clean)))
        return fade * clean, fade * (clean + offset).clip(-limit, limit)

    for name, clean in pieces(corpus):
        for life in (phone, comped, fridge, ripped, faded):
            truth, given = life(clean)
            yield Case(name, life.__name__, given.astype("f4"), {"": truth})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    parser.add_argument("--each", action="store_true", help="print every case")
    options = parser.parse_args()
    rows, restore = defaultdict(list), Restore()
    for case in cases(options.corpus):
        rows[case.group].append([*restoration(case, {"": restore(case.given, RATE)}).values()])
        if options.each:
            print(
                case.group,
                case.name,
                np.round(rows[case.group][-1], 2),
                restore.findings["summary"],
            )
    for group, scores in rows.items():
        cells = (f"{column.mean():.2f} ({column.min():.2f})" for column in np.transpose(scores))
        print(f"| `{group}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
