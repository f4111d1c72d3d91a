"""Words and sentences from games, prompts and readings, joined into a file for each speaker."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
import soundfile
import soxr

from takesmith.models.training.corpus import Audio, recordings
from takesmith.models.training.library.packages import SPEECH
from takesmith.models.training.library.recording import Recording

# The speaker of a file, from its path. Files that do not match are effects or music.
_SPEAKERS = {
    "asterisk": r"sounds/(\w+)/(?!silence|.*(?:beep|tone|monkeys))",
    "festvox": r"/msu_ru_(\w+)_clunits/wav/",
    "hedgewars": r"voices/(?!Robot|Singer)(\w+)/",
    "klettres": r"klettres/(\w+)/",
    "ktuberling": r"sounds/([\w@]+)/",
    "tuxpaint": r"_desc_(\w+)\.ogg",
}
_LEAST_RANGE_DB = 40  # from the loudest 20 ms to the quietest; below it, noise can be heard
# A dry voice falls this far in so many 20 ms. An echo that fades out would pass for a quiet studio.
_LEAST_FALL_DB, _FALL_STEPS = 20, 6
_SECONDS_A_SPEAKER = (15, 900)


def speakers(packages: Path, rng: np.random.Generator) -> Iterator[Recording]:
    """Each at the rate of their recordings, so that a recipe can see the bandwidth."""
    least, most = _SECONDS_A_SPEAKER
    for name, paths in _by_speaker(packages).items():
        clips: list[Audio] = []
        rate, seconds = 0, 0.0
        for index in rng.permutation(len(paths)):
            clip, own_rate = _read(paths[index])
            if (words := _clean_words(clip, own_rate)) is not None:
                rate = rate or own_rate
                gap = int(rate * min(rng.exponential(0.12), 0.8))
                clips.append(np.pad(soxr.resample(words, own_rate, rate), (0, gap)))
                seconds += len(clips[-1]) / rate
            if seconds > most:
                break
        if seconds > least:
            yield Recording("speech", name, np.concatenate(clips)[None], rate)


def _by_speaker(packages: Path) -> dict[str, list[Path]]:
    found = defaultdict(list)
    for package in SPEECH:
        pattern = _SPEAKERS[package.partition("-")[0]]
        for path in [
            *recordings(packages / package),
            *sorted((packages / package).rglob("*.g722")),
        ]:
            if speaker := re.search(pattern, path.relative_to(packages).as_posix()):
                found[f"{package}-{speaker[1]}"].append(path)
    return found


def _read(path: Path) -> tuple[Audio, int]:
    if path.suffix == ".g722":
        with av.open(path, format="g722") as file:
            frames = [frame.to_ndarray()[0] for frame in file.decode(audio=0)]
        return np.concatenate([[0], *frames]).astype(np.float32), 16000
    audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return audio[:, 0], rate


def _clean_words(clip: Audio, rate: int) -> Audio | None:
    """The clip at one level without its lead-in, or None if it is noisy, wet or clipped."""
    size = rate // 50
    power = np.square(clip[: len(clip) // size * size].reshape(-1, size)).mean(axis=1)
    sounding = power[power > 1e-9 * power.max(initial=0)]  # digital silence may hide a gate
    if len(sounding) < 10 or np.mean(abs(clip) > 0.98 * abs(clip).max()) > 2e-3:
        return None
    if np.quantile(sounding, 0.04) > power.max() * 10 ** (-_LEAST_RANGE_DB / 10):
        return None
    earlier, later = power[:-_FALL_STEPS], power[_FALL_STEPS:]
    if not ((earlier > power.max() / 100) & (later < earlier * 10 ** (-_LEAST_FALL_DB / 10))).any():
        return None
    loud = np.flatnonzero(power > 1e-4 * power.max())
    words = clip[max(0, loud[0] - 2) * size : (loud[-1] + 4) * size]
    ramp = np.arange(len(words), dtype=np.float32) / size
    return words * np.minimum(1, np.minimum(ramp, ramp[::-1])) / power[loud].mean() ** 0.5
