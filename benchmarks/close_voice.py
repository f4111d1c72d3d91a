"""Cases and measures for a close voice: pops, mouth clicks, esses and breaths."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soxr
from scipy.ndimage import (
    binary_closing,
    binary_opening,
    find_objects,
    label,
    maximum_filter1d,
    uniform_filter1d,
)
from scipy.signal import butter, sosfiltfilt

from benchmarks.cases import RATE, Audio, Case, music
from benchmarks.field import folder, untouched
from benchmarks.intent import mono
from benchmarks.measures import sdr_db
from benchmarks.studio import takes
from benchmarks.studio_measures import Results, closer


def band(audio: Audio, low_hz: float | None, high_hz: float | None) -> Audio:
    edges = [hz for hz in (low_hz, high_hz) if hz]
    kind = "bandpass" if low_hz and high_hz else "highpass" if low_hz else "lowpass"
    return sosfiltfilt(butter(4, np.squeeze(edges), kind, fs=RATE, output="sos"), audio, axis=0)


def level_db(audio: Audio, window_s: float = 0.02) -> np.ndarray:
    return 10 * np.log10(
        abs(uniform_filter1d(audio[:, 0].astype("f8") ** 2, int(window_s * RATE))) + 1e-14
    )


def voices(corpus: Path) -> list[tuple[str, Audio]]:
    """Close, dry speech and singing, with any pops of its own filtered out."""
    dry = folder(corpus, "speech") + [(name, lead) for name, lead, _ in takes(corpus)]
    return [(name, band(mono(audio), 70, None)) for name, audio in dry]


def sprinkled(clean: Audio, places: np.ndarray, sounds: list[Audio]) -> Audio:
    added = np.zeros_like(clean)
    for at, sound in zip(places, sounds, strict=True):
        added[at : at + len(sound)] += sound[: len(clean) - at]
    return added


def pops(corpus: Path) -> Iterator[Case]:
    """Real pops, sped up to reach the voice's own pitch, where words start."""
    rng, real = np.random.default_rng(23), folder(corpus, "noise/pops")
    for name, clean in voices(corpus):
        level = level_db(clean)
        rise = np.where(level > level.max() - 25, level - np.roll(level, RATE // 25), 0)
        starts = [
            at + int(part.argmax())
            for at in range(RATE // 5, len(rise), RATE)
            if (part := rise[at : at + RATE]).max() > 8
        ]
        sounds = [
            soxr.resample(real[rng.integers(len(real))][1], rng.uniform(1, 2.2), 1) for _ in starts
        ]
        sounds = [s * abs(clean).max() * rng.uniform(0.6, 2.4) for s in sounds]
        yield Case(
            name,
            "pops",
            clean + sprinkled(clean, np.array(starts) - RATE // 20, sounds),
            {"": clean},
        )
    yield from untouched(voices(corpus))


def mouth(corpus: Path) -> Iterator[Case]:
    """Real lip and tongue clicks, two a second, in pauses and in vowels where they can be heard."""
    rng, real = np.random.default_rng(24), folder(corpus, "noise/mouth")
    for name, clean in voices(corpus):
        bright = level_db(band(clean, 2000, None), 0.01) - 20 * np.log10(clean.std())
        places = np.sort(rng.choice(np.flatnonzero(bright < -16), 2 * len(clean) // RATE))
        sounds = [
            soxr.resample(real[rng.integers(len(real))][1], rng.uniform(1, 2), 1) for _ in places
        ]
        sounds = [2 * s * clean.std() * 10 ** (rng.uniform(-10, 2) / 20) for s in sounds]
        yield Case(name, "clicks", clean + sprinkled(clean, places, sounds), {"": clean})
    yield from untouched(voices(corpus))


def sibilant(voice: Audio) -> np.ndarray:
    """Frames in which the hiss of a consonant is the loudest thing."""
    hiss = level_db(band(voice, 4000, None))
    return (hiss > level_db(band(voice, None, 2500))) & (hiss > 20 * np.log10(voice.std()) - 24)


def esses(corpus: Path) -> Iterator[Case]:
    """Esses made 8 to 14 dB louder around a random peak, and the same voices with soft ones."""
    rng = np.random.default_rng(25)
    for name, clean in voices(corpus):
        if (where := sibilant(clean)).mean() > 0.01:
            peak, fade = (
                rng.uniform(5500, 9000),
                uniform_filter1d(where * 1.0, RATE // 100)[:, None],
            )
            boost = (
                (10 ** (rng.uniform(8, 14) / 20) - 1) * fade * band(clean, 0.7 * peak, 1.4 * peak)
            )
            yield Case(name, "harsh", clean + boost, {"": clean})
            soft = clean - 0.6 * fade * band(clean, 3500, None)
            yield Case(name, "clean", soft, {"": soft})


def breathing(voice: Audio) -> list[slice]:
    """Stretches of 0.15 s or more that are quiet but not silent, with no pitch or sharp hiss."""
    rms_db = 20 * np.log10(voice.std())
    low, middle, high = (
        level_db(band(voice, *hz), 0.04) - rms_db for hz in ((80, 450), (700, 4000), (5000, None))
    )
    likely = (middle > -46) & (middle < -14) & (middle > low + 2) & (middle > high)
    coarse = binary_opening(binary_closing(likely[::441], np.ones(3)), np.ones(15))
    return [
        slice(441 * found.start, 441 * found.stop) for (found,) in find_objects(label(coarse)[0])
    ]


def breaths(corpus: Path) -> Iterator[Case]:
    """The voices' own breaths, found by a rule. An instrument has none to lower."""
    for name, voice in voices(corpus):
        if breathing(voice):
            yield Case(name, "voices", voice, {"": voice})
    yield from untouched(
        [
            (name, audio)
            for name, audio in music(corpus)
            if "sing" not in name and "song" not in name
        ][:4]
    )


def elsewhere_db(case: Case, result: Audio, where: np.ndarray, margin_s: float) -> float:
    away = ~maximum_filter1d(where, int(2 * margin_s * RATE))
    return sdr_db(case.given[away], result[away])


def declicked(case: Case, results: Results) -> dict[str, float]:
    result, truth = results[""], case.truth[""]
    if case.group == "clean":
        return closer(case, results)
    where = abs(case.given - truth)[:, 0] > 0
    near = maximum_filter1d(where, RATE // 100)
    return {
        "removed_db": sdr_db(truth[near], result[near]) - sdr_db(truth[near], case.given[near]),
        "elsewhere_db": elsewhere_db(case, result, where, 0.005),
    }


def deessed(case: Case, results: Results) -> dict[str, float]:
    figures = closer(case, results)
    if case.group == "harsh":
        figures["elsewhere_db"] = elsewhere_db(case, results[""], sibilant(case.given), 0.03)
    return figures


def debreathed(case: Case, results: Results) -> dict[str, float]:
    if case.group == "clean":
        return closer(case, results)
    voice, result = case.given, results[""]
    falls = [
        20 * np.log10(voice[span].std() / (result[span].std() + 1e-12)) for span in breathing(voice)
    ]
    pitched = level_db(band(voice, 80, 1000)) > 20 * np.log10(voice.std()) - 15
    sounding = uniform_filter1d((pitched | sibilant(voice)) * 1.0, RATE // 50) > 0.999
    fallen = (level_db(voice) - level_db(result))[sounding] > 1
    return {"lowered_share": np.mean(np.array(falls) >= 5), "voice_lowered_share": fallen.mean()}


TASKS = {task.__name__: task for task in (pops, mouth, esses, breaths)}
MEASURES = {"pops": closer, "mouth": declicked, "esses": deessed, "breaths": debreathed}
