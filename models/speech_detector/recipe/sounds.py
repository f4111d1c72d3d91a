"""The library in memory at the detector's rate, and sounds that it lacks."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import soundfile
import soxr

from takesmith.dsp.pitches import to_hz
from takesmith.errors import TakesmithError
from takesmith.models.speech_detector.features import SAMPLE_RATE
from takesmith.models.training import corpus, intruders
from takesmith.models.training.corpus import Audio, Corpus, Random, held_out, recordings, unit
from takesmith.models.training.library.vocoder import analysed

# Retune may not learn from the first, who is scored. The others are shouts and growls.
_NOT_SINGING = ("hadzi-fia", "shouts", "merry-orks")
_MONOTONE_S = 8  # of each speaker, times their weight
_MOST_SECONDS = defaultdict(lambda: 900, backing=45, chant=60, solo=2400)  # of each file
# Most speakers say single letters or words. Those who say sentences must be heard more often.
_WEIGHTS = {
    "klettres": 0.3,
    "ktuberling": 0.5,
    "tuxpaint": 0.6,
    "vctk": 3,
    "kerstin": 2,
    "pjs": 0.5,
}
_INTERVALS = (3, 4, 5, 7, 8, 9, 12, 12, 16)  # semitones from one note of a chord to the next
_TABLE = 1024  # samples in a made-up instrument's period


class Sounds:
    """The recordings of each role, either those for training or those held out."""

    def __init__(self, library: Path, cache: Path, *, validation: bool) -> None:
        self._clips: dict[str, list[np.ndarray]] = {}
        self._odds: dict[str, np.ndarray] = {}
        for folder in sorted(library.glob("*/")):
            left_out = _NOT_SINGING if folder.name in ("vocals", "harmony") else ()
            paths = [p for p in recordings(folder) if not any(w in p.name for w in left_out)]
            chosen = [path for path in paths if held_out(path) == validation] or paths
            if chosen:
                clips = self._clips[folder.name] = [_cached(path, cache) for path in chosen]
                self._odds[folder.name] = np.cumsum(list(map(_weight, chosen, clips)))
            if chosen and folder.name == "speech":
                clips = self._clips["monotone"] = [_monotone(path, cache) for path in chosen]
                self._odds["monotone"] = np.cumsum(list(map(len, clips)))
        if missing := {"speech", "vocals", "backing", "ambience", "rooms"} - set(self._clips):
            raise TakesmithError(f"{library}: holds no {min(missing)}; build the library first")

    def __contains__(self, role: str) -> bool:
        return role in self._clips

    def whole(self, role: str, rng: Random) -> np.ndarray:
        odds = self._odds[role]
        return self._clips[role][np.searchsorted(odds, rng.uniform(0, odds[-1]))]

    def excerpt(self, role: str, rng: Random, frames: int, speed: float = 1.0) -> Audio:
        """At unit level, from a place that is not silent. Short recordings repeat."""
        needed = int(frames * speed) + 16
        for _ in range(10):
            clip = self.whole(role, rng)
            start = rng.integers(max(1, len(clip) - needed))
            audio = np.resize(clip[start : start + needed], needed).astype(np.float32)
            if audio.std() > 0.1:
                break
        return unit(soxr.resample(audio, speed, 1, "LQ")[:frames] if speed != 1 else audio[:frames])


def _emphasis(path: Path) -> float:
    return next((weight for word, weight in _WEIGHTS.items() if word in path.name), 1)


def _weight(path: Path, clip: np.ndarray) -> float:
    """By the square root of its length, so that no long recording dominates."""
    return len(clip) ** 0.5 * _emphasis(path)


def _cached(path: Path, cache: Path) -> np.ndarray:
    kept = cache / path.parent.name / f"{path.stem}.npy"
    if not kept.exists():
        with soundfile.SoundFile(path) as file:
            frames = _MOST_SECONDS[path.parent.name] * file.samplerate
            mono = file.read(frames, "float32", always_2d=True)[:, 0].copy()
            mono = unit(soxr.resample(mono, file.samplerate, SAMPLE_RATE))
        kept.parent.mkdir(parents=True, exist_ok=True)
        np.save(kept, mono.astype(np.float16))
    return np.load(kept)


def _monotone(path: Path, cache: Path) -> np.ndarray:
    """A speaker as a calm reader would sound, through the vocoder that made the library's songs.

    The library's actors and announcers are lively, and the vocoder must not speak for singing.
    """
    kept = cache / "monotone" / f"{path.stem}.npy"
    if not kept.exists():
        import pyworld

        rng, rate, pieces = np.random.default_rng(list(path.name.encode())), 22050, []
        for _ in range(round(_MONOTONE_S * _emphasis(path) / 2)):
            hz, envelope, breath = analysed(Corpus([path], rate).excerpt(rng, 3 * rate)[0])
            middle_hz = np.median(hz[hz > 0]) if hz.any() else 1
            level_hz = middle_hz * (hz / middle_hz) ** rng.uniform(0.25, 0.7)
            pieces.append(pyworld.synthesize(level_hz, envelope, breath, rate, rng.uniform(9, 12)))
        kept.parent.mkdir(parents=True, exist_ok=True)
        np.save(kept, unit(soxr.resample(np.concatenate(pieces), rate, SAMPLE_RATE)).astype("f2"))
    return np.load(kept)


def played(rng: Random, frames: int, *, voices: int) -> Audio:
    """A made-up instrument that plays a line or chords, each note out of tune in its own way."""
    audio = np.zeros(frames, np.float32)
    numbers = np.arange(1, 41)
    levels = numbers ** -rng.uniform(0.3, 3) * np.exp(rng.normal(0, rng.uniform(0, 1), 40))
    levels[rng.choice([1, 4, 8, 40, 40, 40]) :] = 0
    partials = levels * np.exp(2j * np.pi * rng.random(40))
    pace_s, decay_s, attack_s = 2 ** rng.uniform((-2.3, -1.5, -9), (2, 4, -3))
    vibrato, sourness = rng.choice([0, 0, 0.15, 0.4, 0.8]), rng.choice([0.02, 0.15, 0.3])
    root, start = rng.integers(33, 80), 0
    while start < frames:
        length = int(SAMPLE_RATE * pace_s * rng.choice([1, 1, 2]))
        time_s = np.arange(min(length, frames - start), dtype=np.float32) / SAMPLE_RATE
        envelope = np.minimum(1, np.minimum(time_s / attack_s, time_s[::-1] / 0.02))
        envelope *= np.exp(-time_s / decay_s)
        steps = np.cumsum([rng.integers(-5, 6), *rng.choice(_INTERVALS, voices - 1)])
        for pitch in np.minimum(root + steps, 96) + rng.normal(0, sourness, voices):
            hz = float(to_hz(pitch))
            table = np.fft.irfft(np.r_[0, partials * (numbers * hz < 0.47 * SAMPLE_RATE)], _TABLE)
            swing = 0.058 * vibrato * np.sin(time_s * float(2 * np.pi * rng.uniform(4.5, 7)))
            places = np.cumsum(1 + swing, dtype=float) * (hz * _TABLE / SAMPLE_RATE)
            note = table[places.astype(int) % _TABLE] * envelope
            audio[start : start + length] += rng.uniform(0.5, 1) * note
        start += length
    return unit(audio)


def sequenced(sound: np.ndarray, rng: Random, *, struck: bool) -> Audio:
    """Opened on some steps of a bar, each time to die away or to be shut again."""
    step = int(SAMPLE_RATE * rng.uniform(0.09, 0.4))
    age_s = np.arange(step) / SAMPLE_RATE
    shape = (
        np.exp(-age_s / 2 ** rng.uniform(-7, -3))
        if struck
        else age_s < age_s[-1] * rng.uniform(0.3, 0.8)
    )
    bar = (rng.permutation(8) < rng.integers(3, 14)) * rng.uniform(rng.uniform(0.3, 1), 1, 8)
    return unit(sound * np.resize(np.outer(bar, shape), len(sound)))


def electrical(rng: Random, frames: int) -> Audio:
    """Hiss or rumble, at times with hum or whines: steady tones that are not music."""
    hz = np.fft.rfftfreq(frames, 1 / SAMPLE_RATE) + 30
    white = np.fft.rfft(rng.standard_normal(frames))
    shape = unit(hz ** -rng.uniform(0, 1.2))
    if rng.random() < 0.5:  # traffic or a building, which must not pass for a bass
        rumble = unit(1 / np.hypot(1, (hz / rng.uniform(45, 220)) ** rng.uniform(2, 5)))
        shape += 10 ** rng.uniform(0, 1.7) * rumble
    audio = unit(np.fft.irfft(white * shape, frames))
    phase = 2 * np.pi * np.arange(frames) / SAMPLE_RATE
    if rng.random() < 0.4:
        numbers = np.arange(1, 60)
        partials = rng.normal(size=59) * numbers ** -rng.uniform(0, 2)
        table = unit(np.fft.irfft(np.r_[0, partials], _TABLE))
        places = phase * rng.choice([50, 60]) * rng.normal(1, 0.005) * _TABLE / (2 * np.pi)
        audio += 10 ** rng.uniform(-0.5, 1.5) * table[places.astype(int) % _TABLE]
    if rng.random() < 0.5:
        for whine_hz in rng.uniform(150, 3400, rng.integers(1, 7)):
            audio += 10 ** rng.uniform(-1.6, -0.3) * np.sin((phase * whine_hz).astype(np.float32))
    return unit(audio)


def intruder(rng: Random, frames: int) -> Audio:
    """Birds, beeps or crockery, which have pitches and are not music."""
    make = intruders.calls if rng.random() < 0.4 else intruders.clatter
    audio = make(rng, (frames + 16) * corpus.SAMPLE_RATE // SAMPLE_RATE)[0]
    return soxr.resample(audio, corpus.SAMPLE_RATE, SAMPLE_RATE, "LQ")[:frames]


def enclosed(noise: Audio, rng: Random) -> Audio:
    """As in a carriage or a duct: it rings at a few pitches, and may throb."""
    hz = np.fft.rfftfreq(len(noise), 1 / SAMPLE_RATE)
    centres = 2 ** rng.uniform(5.5, 11, (rng.integers(1, 7), 1))
    sharpness, height = 2 ** rng.uniform((2, 0.5), (6, 3), (len(centres), 2)).T[..., None]
    ringing = 1 + (height / np.hypot(1, sharpness * (hz / centres - 1))).sum(axis=0)
    turns = 2 ** rng.uniform(-1, 3) * np.arange(len(noise)) / SAMPLE_RATE + rng.random()
    throb = np.exp(rng.choice([0, 0, 0.3, 0.7]) * np.sin(2 * np.pi * turns))
    return unit(throb * np.fft.irfft(np.fft.rfft(noise) * ringing, len(noise)))
