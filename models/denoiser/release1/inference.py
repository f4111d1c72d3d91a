"""What the denoising network is shown, and how its answer is read.

The network works on tiles of 93 ms by two bands. A tile holds eight values of the long window,
side by side in frequency, and eight of the short window, two bands by four frames. Every level
is relative to the noise estimate, so neither the input's level nor its rate matters.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from takesmith.errors import TakesmithError
from takesmith.models import runtime
from takesmith.models.denoiser import bands
from takesmith.models.denoiser.bands import BANDS, RATIO, pool, quantiles, smooth
from takesmith.models.denoiser.release1.noise import PAUSE_FRAMES, NoiseEstimate

TILES = BANDS // 2
PROFILE_FEATURES = 36
TILE_FEATURES = 34  # long, short, local floor, then the other channel's long and short
TIME_STRIDE = 2  # the number of long frames must be a multiple of this
LEAST_LEVEL = -6.0


class Masks(NamedTuple):
    long: np.ndarray  # (frames, FINE_BANDS): gives the first stage's estimate
    kept: np.ndarray  # (RATIO * frames, BANDS): the second stage's gain on that estimate
    restored: np.ndarray  # the same shape: its gain on what the first stage took out


def profile_features(
    estimate: NoiseEstimate, noise: np.ndarray, *, given: bool, secondary: bool
) -> np.ndarray:
    """A summary of the whole recording, (TILES, PROFILE_FEATURES), to correct `noise` from."""
    fine = estimate.frames
    power = pool(fine, RATIO) / noise
    levels = np.log(smooth(power, 1, 0))
    broad = smooth(pool(np.log(power), 2), 3, 1)
    per_frame = quantiles(broad.T, (0.25,))[0]
    quietest = smooth(broad.mean(axis=1), PAUSE_FRAMES // 2, 0).argmin()
    rows = [
        *quantiles(levels, (0.02, 0.1, 0.3, 0.6, 0.9)),
        *quantiles(broad, (0.02, 0.1, 0.3, 0.6)),
        *quantiles(levels - per_frame[:, None], (0.1, 0.3)),
        np.log(power.mean(axis=0)),
        levels[quietest],
        np.log(quantiles(fine, (0.2,))[0] / np.repeat(noise, RATIO)),
        np.log(noise / bands.mean_power(fine).mean()) / 2 + 2,
    ]
    facts = [given, estimate.paused, secondary, np.log(min(len(fine), 100) / 50)]
    columns = [row.reshape(TILES, -1).clip(-12, 12) / 3 for row in rows]
    return np.concatenate([np.tile(facts, (TILES, 1)), *columns], axis=1, dtype=np.float32)


def tile_levels(fine: np.ndarray, short: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Log power over noise in tiles, (frames, TILES, 16).

    `short` is (RATIO * frames, BANDS), and starts two of its frames before `fine` does.
    """
    frames = len(fine)
    long_tiles = (fine / np.repeat(noise, RATIO)).reshape(frames, TILES, -1)
    short_tiles = (short / noise).reshape(frames, RATIO, TILES, 2).swapaxes(1, 2)
    tiles = np.concatenate([long_tiles, short_tiles.reshape(frames, TILES, -1)], axis=-1)
    return np.log(tiles + np.float32(np.exp(LEAST_LEVEL)))


def local_floor(fine: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The level held for 1.4 s around each tile, (frames, TILES, 2). It shows changing noise."""
    floor = bands.opening(smooth(pool(fine, RATIO) / noise, 1, 0), 7, 0)
    return np.log(floor + np.float32(np.exp(LEAST_LEVEL))).reshape(len(fine), TILES, 2)


def tile_features(
    own: np.ndarray, floor: np.ndarray, other: np.ndarray | None = None
) -> np.ndarray:
    """(frames, TILES, TILE_FEATURES), from `tile_levels` of this channel and of its partner."""
    other = np.full_like(own, LEAST_LEVEL) if other is None else other
    return np.concatenate([own, floor, other], axis=-1, dtype=np.float32)


def untile(masks: Any) -> tuple[Any, Any, Any]:
    """The network's (batch, frames, TILES, 24), an array or a tensor, as the three `Masks`."""
    batch, frames = masks.shape[:2]
    kept, restored = (
        part.reshape(batch, frames, TILES, RATIO, 2).swapaxes(2, 3).reshape(batch, -1, BANDS)
        for part in (masks[..., 8:16], masks[..., 16:])
    )
    return masks[..., :8].reshape(batch, frames, -1), kept, restored


class Release1Network:
    def __init__(self, path: Path) -> None:
        self.model = runtime.load(path)
        inputs = {given.name: given.shape[-1] for given in self.model.session.get_inputs()}
        if inputs != {"tiles": TILE_FEATURES, "profile": PROFILE_FEATURES}:
            raise TakesmithError(
                f"{self.model.path}: not a denoising model; "
                "make one with python -m takesmith.models.training.denoiser"
            )

    def masks(self, tiles: np.ndarray, profile: np.ndarray) -> Masks:
        masks, _ = self.model.run(tiles=tiles[None], profile=profile[None])
        return Masks(*(mask[0] for mask in untile(masks)))

    def noise_correction(self, profile: np.ndarray) -> np.ndarray:
        """The factor, (BANDS,), by which the network thinks the noise estimate is too low."""
        tiles = np.zeros((1, TIME_STRIDE, TILES, TILE_FEATURES), np.float32)
        return np.exp(self.model.run(tiles=tiles, profile=profile[None])[1].ravel())
