"""A pool of produced clips, kept on disk, so that a new mix costs only its transforms."""

from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from takesmith.dsp.stft import Stft
from takesmith.errors import TakesmithError
from takesmith.models.separator.bands import FFT_SIZE, HOP, SAMPLE_RATE
from takesmith.models.separator.recipe.production import SOURCES, Roles, produce, real
from takesmith.models.training.corpus import by_odds

CLIPS = {
    "vocals": 2000,
    "choir": 700,
    "backing": 600,
    "drums": 1000,
    "guitar": 700,
    "other": 800,
    "bass": 700,
    "lead": 1000,
}
CLIP_FRAMES = 189
HERTZ = np.maximum(np.arange(FFT_SIZE // 2 + 1), 1) * SAMPLE_RATE / FFT_SIZE
_SAMPLES = CLIP_FRAMES * HOP + FFT_SIZE
_PITCH_CLASSES = np.eye(12)[np.round(12 * np.log2(HERTZ / 440)).astype(int) % 12]
_PITCH_CLASSES[(HERTZ < 220) | (HERTZ > 2000)] = 0
_CLIP = np.dtype(
    [
        ("audio", np.int16, (2, _SAMPLES)),
        ("power", np.float32, len(HERTZ)),
        ("chroma", np.float32, 12),
        ("onsets", np.float32, CLIP_FRAMES),
        ("is_filled", bool),
    ],
    align=True,
)


class Pool:
    """Up to `size` clips of one role. Once it is full, each new clip replaces a random one.

    All that is known of a clip is in the file, so workers share what each of them adds.
    """

    def __init__(self, role: str, roles: Roles, size: int, folder: Path) -> None:
        self.role, self.roles = role, roles
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{role}-{size}.clips"
        mode: Literal["r+", "w+"] = "r+" if path.exists() else "w+"
        self._clips = np.asarray(np.memmap(path, _CLIP, mode, shape=size))
        self.count = int(np.count_nonzero(self._clips["is_filled"]))
        self.chroma, self.onsets = self._clips["chroma"], self._clips["onsets"]

    def add(self, rng: np.random.Generator) -> None:
        """Produce one more clip."""
        left, right = produce(self.role, self.roles, rng, _SAMPLES)
        audio = np.stack([left + right, left - right], dtype=np.float32)
        audio = np.rint(audio * (32000 / (abs(audio).max() + 1e-12)))
        level = abs(_transformed(audio, CLIP_FRAMES))
        power = np.square(level).mean(axis=(0, 1))
        while self.count < len(self._clips) and self._clips["is_filled"][self.count]:
            self.count += 1
        index = self.count if self.count < len(self._clips) else int(rng.integers(self.count))
        self._clips[index] = (audio, power, _chroma(power), _onsets(level[0]), True)
        self.count = max(self.count, index + 1)

    def power(self, index: int) -> NDArray[np.float32]:
        """The mean power of a clip in each bin."""
        return self._clips["power"][index]

    def read(self, index: int, start: int, frames: int, channels: int) -> NDArray[np.complex64]:
        """(channels, frames, bins) of the mid, or of mid and side."""
        return _transformed(self._clips["audio"][index, :channels, start * HOP :], frames)


def open_pools(
    roles: Roles, folder: Path, rng: np.random.Generator, *, share: float = 1
) -> dict[str, Pool]:
    """One pool a track, with enough clips to start."""
    pools = {}
    for track, size in CLIPS.items():
        if not SOURCES[track].keys() & roles.keys():
            raise TakesmithError(f"the library has no recordings in {track}/; build it again")
        pools[track] = Pool(track, roles, int(size * share), folder)
        while pools[track].count < size // 20:
            pools[track].add(rng)
    return pools


def held_out_pools(unseen: Roles, work: Path) -> dict[str, Pool]:
    """Small pools for validation, the same in every run on a library."""
    return open_pools(real(unseen), work / "held-out", np.random.default_rng(0), share=1 / 20)


def renew(pools: dict[str, Pool], rng: np.random.Generator) -> None:
    """Adds one clip, more often to a larger pool."""
    pools[by_odds(CLIPS, rng)].add(rng)


def _transformed(audio: np.ndarray, frames: int) -> NDArray[np.complex64]:
    return Stft(FFT_SIZE, HOP).forward_unpadded(audio[:, : (frames - 1) * HOP + FFT_SIZE])


def _onsets(level: NDArray[np.float32]) -> NDArray[np.float32]:
    """When the sounds under 700 Hz begin, from (frames, bins)."""
    rise = np.maximum(np.diff(level[:, :50], axis=0), 0).sum(axis=1)
    return np.pad((rise - rise.mean()) / (rise.std() + 1e-9), (1, 0))


def _chroma(power: NDArray[np.float32]) -> NDArray[np.float64]:
    chroma = np.sqrt(power @ _PITCH_CLASSES / _PITCH_CLASSES.sum(axis=0))
    chroma -= chroma.mean(axis=-1, keepdims=True)
    return chroma / (np.linalg.norm(chroma, axis=-1, keepdims=True) + 1e-12)
