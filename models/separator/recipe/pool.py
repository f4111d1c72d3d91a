"""A pool of produced clips, kept as spectra on disk, so that a new mix costs a few additions."""

from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from takesmith.models.separator.bands import FFT_SIZE, HOP, PROBES, SAMPLE_RATE
from takesmith.models.separator.recipe.production import Roles, produce

CLIP_FRAMES = 189
_WINDOW = signal.get_window("hann", FFT_SIZE).astype(np.float32)
HERTZ = np.maximum(PROBES, 1) * SAMPLE_RATE / FFT_SIZE
_PITCH_CLASSES = np.eye(12)[np.round(12 * np.log2(HERTZ / 440)).astype(int) % 12]
_PITCH_CLASSES[(HERTZ < 220) | (HERTZ > 2000)] = 0
_CLIP = np.dtype(
    [
        ("spectrum", np.int16, (2, CLIP_FRAMES, 2 * len(PROBES))),
        ("scale", np.float32, len(PROBES)),
        ("power", np.float32, len(PROBES)),
        ("chroma", np.float32, 12),
        ("onsets", np.float32, CLIP_FRAMES),
    ]
)


class Pool:
    """Up to `size` clips of one role. Once it is full, each new clip replaces a random one.

    All that is known of a clip is in the file, so workers share what each of them adds.
    """

    def __init__(self, role: str, roles: Roles, size: int, folder: Path) -> None:
        self.role, self.roles = role, roles
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{role}-{size}.pool"
        mode: Literal["r+", "w+"] = "r+" if path.exists() else "w+"
        self._clips = np.asarray(np.memmap(path, _CLIP, mode, shape=size))
        self.count = int(np.count_nonzero(self._clips["scale"][:, 0]))
        self.chroma, self.onsets = self._clips["chroma"], self._clips["onsets"]

    def add(self, rng: np.random.Generator) -> None:
        """Produce one more clip."""
        left, right = produce(self.role, self.roles, rng, (CLIP_FRAMES - 1) * HOP + FFT_SIZE + HOP)
        audio = np.stack([left + right, left - right], dtype=np.float32)
        frames = np.lib.stride_tricks.sliding_window_view(audio, FFT_SIZE, axis=1)[:, ::HOP]
        spectrum = fft.rfft(frames[:, :CLIP_FRAMES] * _WINDOW).take(PROBES, axis=-1)
        if self.role == "vocals" and rng.random() < 0.6:
            spectrum *= _formant_shift(np.abs(spectrum[0]), 2 ** rng.normal(0, 0.17))
        level = np.abs(spectrum)
        scale = level.max(axis=(0, 1)) / 32000 + 1e-12
        power = np.square(level).mean(axis=(0, 1))
        while self.count < len(self._clips) and self._clips["scale"][self.count, 0]:
            self.count += 1
        index = self.count if self.count < len(self._clips) else int(rng.integers(self.count))
        stored = np.rint((spectrum * (1 / scale)).view(np.float32))
        self._clips[index] = (stored, scale, power, _chroma(power), _onsets(level[0]))
        self.count = max(self.count, index + 1)

    def power(self, index: int) -> NDArray[np.float32]:
        """The mean power of a clip at each probe."""
        return self._clips["power"][index]

    def read(
        self, index: int, start: int, frames: int, gains: NDArray[np.floating]
    ) -> NDArray[np.float32]:
        """(mid/side, frames, 2 * probes), real and imaginary in turn, times (2, probes) `gains`."""
        scale = np.repeat((gains * self._clips["scale"][index]).astype(np.float32), 2, axis=1)
        return self._clips["spectrum"][index, :, start : start + frames] * scale[:, None]


def _onsets(level: NDArray[np.float32]) -> NDArray[np.float32]:
    """When the sounds under 700 Hz begin, from (frames, probes)."""
    rise = np.maximum(np.diff(level[:, :50], axis=0), 0).sum(axis=1)
    return np.pad((rise - rise.mean()) / (rise.std() + 1e-9), (1, 0))


def _chroma(power: NDArray[np.float32]) -> NDArray[np.float64]:
    chroma = np.sqrt(power @ _PITCH_CLASSES / _PITCH_CLASSES.sum(axis=0))
    chroma -= chroma.mean(axis=-1, keepdims=True)
    return chroma / (np.linalg.norm(chroma, axis=-1, keepdims=True) + 1e-12)


def _formant_shift(level: NDArray[np.float32], ratio: float) -> NDArray[np.float32]:
    """Gains that move the envelope of (frames, probes) by `ratio`: a new throat, the same tune."""
    knots = np.geomspace(700, 23000, 40) - 600

    def bells(hertz: NDArray[np.floating], centres: NDArray[np.floating]) -> NDArray[np.float32]:
        distance = np.log((hertz[:, None] + 600) / (centres + 600))
        weights = np.exp(-np.minimum(0.5 * np.square(distance / 0.11), 30))
        return (weights / weights.sum(axis=0)).astype(np.float32)

    envelope = np.log(level @ bells(HERTZ, knots) + 1e-3)
    change = envelope @ (bells(knots, HERTZ / ratio) - bells(knots, HERTZ))
    return np.exp(np.clip(change, -1.5, 1.5))
