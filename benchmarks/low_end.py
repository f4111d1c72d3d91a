"""Restore on DC, rumble and thumps, and on bass that must stay, for docs/figures/restore.md.

Each result is compared with that of the same run with `dethump` and `derumble` off.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfilt

from benchmarks.cases import RATE, Audio, Case, at_snr, fitted, read, songs
from benchmarks.field import mixes, pieces, seconds
from benchmarks.measures import sdr_db
from takesmith import Restore


def scratched(clean: Audio, rng: np.random.Generator) -> Audio:
    """A scratch once a turn at 45 rpm, each with a damped swing that falls in pitch."""
    given, age = clean.copy(), np.arange(RATE // 3) / RATE
    high, low, decay_s = rng.uniform(60, 150), rng.uniform(15, 40), rng.uniform(0.02, 0.07)
    hz = low + (high - low) * np.exp(-age / rng.uniform(0.01, 0.04))
    pulse = rng.uniform(1.5, 4) * np.exp(-age / decay_s) * np.sin(2 * np.pi * np.cumsum(hz) / RATE)
    for start in range(RATE // 2, len(clean) - len(age), RATE * 4 // 3):
        size = clean.std() * rng.uniform(0.7, 1.3)
        given[start : start + len(age)] += size * pulse[:, None]
        given[start : start + 30] += 8 * size * rng.standard_normal((30, 1))
    return given


def pedal(hz: float, like: Audio) -> Audio:
    """Three notes of an organ's pedal stop, with little above the fundamental."""
    time = seconds(like)
    phase = (
        2 * np.pi * np.cumsum(hz * np.array([1, 4 / 3, 9 / 8])[time.astype(int) // 4 % 3]) / RATE
    )
    gate = np.minimum(1, 8 * np.minimum(time % 4, 4 - time % 4))
    return gate * (np.sin(phase) + 0.2 * np.sin(3 * phase))[:, None] * np.ones_like(like)


def cases(corpus: Path) -> Iterator[Case]:
    rng = np.random.default_rng(21)
    turntable = read(corpus / "historical/turntable-wow-3150hz.flac")
    rumble = sosfilt(butter(8, 35, fs=RATE, output="sos"), turntable - turntable.mean(0), axis=0)
    for name, clean in pieces(corpus):
        gusts = sosfilt(butter(2, 18, fs=RATE, output="sos"), rng.normal(size=clean.shape), axis=0)
        takes = np.where(seconds(clean) < 0.4 * len(clean) / RATE, 0.3, -0.1)
        with_pedal = clean + at_snr(pedal(rng.choice([16.35, 32.7]), clean), clean, 3)
        damage = {
            "an offset, another in each take": clean + clean.std() * takes,
            "a real turntable's rumble": clean
            + at_snr(fitted(rumble[RATE:], clean, rng), clean, 10),
            "wind": clean + at_snr(gusts, clean, 5),
            "scratches with thumps": scratched(clean, rng),
        }
        yield from (Case(name, group, given, {"": clean}) for group, given in damage.items())
        yield Case(name, "clean pieces", clean, {"": clean})
        yield Case(name, "clean, over an organ's pedal", with_pedal, {"": with_pedal})
    for name, mix in mixes(corpus):
        yield Case(name, "clean songs", mix, {"": mix})
    for name, stems in songs(corpus):
        if (drums := stems.get("drums")) is not None:
            yield Case(name, "clean drums", drums, {"": drums})
            given = drums.copy()
            given[RATE // 2 :: RATE // 3] += 10 * drums.std()
            yield Case(name, "drums, scratched with no thump", given, {"": drums})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    parser.add_argument("--each", action="store_true", help="print every case")
    options = parser.parse_args()
    scores = defaultdict(list)
    for case in cases(options.corpus):
        others = {"declip": False, "dehum": False, "denoise": False}
        others["declick"] = "scratch" in case.group
        restore, plain = Restore(**others), Restore(**others, dethump=False, derumble=False)
        result, without = restore(case.given, RATE), plain(case.given, RATE)
        before, after = (sdr_db(case.truth[""], audio) for audio in (without, result))
        scores[case.group].append(after if "clean" in case.group else after - before)
        if options.each:
            print(
                case.group, case.name, f"{scores[case.group][-1]:.1f}", restore.findings["summary"]
            )
    for group, values in scores.items():
        print(f"| {group} | {np.mean(values):.1f} ({min(values):.1f}) |")


if __name__ == "__main__":
    main()
