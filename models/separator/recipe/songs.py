"""Random songs from pools of clips: a band and its singers, or some of them alone."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from takesmith.models.separator import bands
from takesmith.models.separator.recipe.pool import CLIP_FRAMES, HERTZ, Pool
from takesmith.models.training.corpus import Random, by_odds

_OCTAVES = np.log2(HERTZ / 1000)
_RIPPLES = np.cos(np.outer(np.arange(1, 13), _OCTAVES + 6.2) * np.pi / 10.7)
_RIPPLES /= np.arange(1, 13)[:, None] ** 0.6
# Tracks are balanced by loudness, so that deep bass does not count for much.
_LOUDNESS = 1 / (1 + (90 / HERTZ) ** 2)
_STEM = {"vocals": 0, "choir": 0, "drums": 1, "bass": 2}  # the rest are "other"

# track: chance of playing, mean level in dB against the other instruments
_BAND = {
    "drums": (0.92, 1),
    "bass": (0.85, -1),
    "guitar": (0.7, 0),
    "other": (0.55, -1.5),
    "lead": (0.25, -3),
}
_OVER_BACKING = {"backing": (1.0, 0), "drums": (0.4, -3), "guitar": (0.3, -3)}
# Who has the tune, by their odds.
_IN_FRONT = {("vocals",): 75, ("vocals", "choir"): 9, ("choir",): 5, ("lead",): 7, (): 4}
_ALONE = {("lead",): 35, ("choir",): 40, ("vocals",): 21, ("drums",): 4}
_UNACCOMPANIED, _ONE_INSTRUMENT = 0.12, 0.06  # shares of the songs


class Song(NamedTuple):
    stems: NDArray[np.complex64]  # (stems, mid/side, frames, bins)
    is_labelled: bool  # not over a backing track, which hides which part is which

    @property
    def is_contested(self) -> bool:
        """Whether more than one stem sounds."""
        return int(self.stems[:, 0].any(axis=(1, 2)).sum()) > 1


def song(pools: dict[str, Pool], rng: Random, frames: int, *, alone: str | None = None) -> Song:
    """A new mix, or the track that is named `alone`."""
    levels = [(alone, 1.0)] if alone else _line_up(rng)
    stems = np.zeros((len(bands.STEMS), 2, frames, len(HERTZ)), np.complex64)
    width = 0.0 if rng.random() < 0.27 else 10 ** (rng.normal(-1, 3) / 20)
    master = _equaliser(rng, 1.5)
    if rng.random() < 0.3:
        master = master * (rng.choice([4e3, 8e3, 11e3, 15e3, 16e3, 16e3, 18e3, 19e3]) > HERTZ)
    key, beat = np.zeros(12, np.float32), np.zeros(frames, np.float32)
    for track, power in levels:
        pool = pools[track]
        index, start = _fitting(pool, key, beat, rng)
        if track == "drums":
            beat = pool.onsets[index, start : start + frames]
        elif not key.any():
            key = pool.chroma[index]
        gains = master * _tone(track, rng)
        gains *= np.sqrt(power / ((pool.power(index) * gains**2) @ _LOUDNESS + 1e-6))
        side = width * rng.choice([-1, 1]) * (rng.uniform(0.1, 1) if rng.random() < 0.3 else 1)
        channels = 2 if width else 1
        # As pairs of reals: numpy would make the gains complex.
        spectrum = pool.read(index, start, frames, channels).view(np.float32)
        spectrum *= np.outer([1, side], gains).astype(np.float32).repeat(2, axis=1)[:channels, None]
        stems[_STEM.get(track, 3), :channels] += spectrum.view(np.complex64)
    if stems[0, 0, 0].any() and rng.random() < 0.1:  # the band leaks into the singer's microphone
        stems[0, 0, 1:] += rng.uniform(0.005, 0.04) * stems[1:, 0, :-1].sum(axis=0)
    return Song(stems, all(track != "backing" for track, _ in levels))


def _line_up(rng: Random) -> list[tuple[str, float]]:
    """Each track that plays and its power, with the tune first."""

    def power(mean_db: float) -> float:
        return 10 ** (rng.normal(mean_db, 4) / 10)

    if rng.random() < _UNACCOMPANIED:
        return [(track, 1.0) for track in by_odds(_ALONE, rng)]
    band = _BAND if rng.random() < 0.8 else _OVER_BACKING
    playing = [track for track, (chance, _) in band.items() if rng.random() < chance]
    if not playing or rng.random() < _ONE_INSTRUMENT:
        playing = [str(rng.choice(list(band)))]
    levels = {track: power(band[track][1]) for track in playing}
    front = [(track, power(-4 - 5 * place)) for place, track in enumerate(by_odds(_IN_FRONT, rng))]
    return front + [(track, level / sum(levels.values())) for track, level in levels.items()]


def _fitting(pool: Pool, key: np.ndarray, beat: np.ndarray, rng: Random) -> tuple[int, int]:
    """A clip and its first frame. The best of a few tends to be in key and on the beat."""
    choices = rng.integers(pool.count, size={"drums": 1, "bass": 24}.get(pool.role, 8))
    in_key = (0.1 if pool.role == "bass" else 0.4) * pool.chroma[choices] @ key
    fit = sliding_window_view(pool.onsets[choices], len(beat), axis=1) @ beat / len(beat)
    fit += in_key[:, None] + rng.normal(0, 0.02, fit.shape)
    choice, start = divmod(int(fit.argmax()), CLIP_FRAMES - len(beat) + 1)
    return int(choices[choice]), start


def _tone(track: str, rng: Random) -> NDArray[np.float64]:
    gains = _equaliser(rng, 2.6)
    if track in ("vocals", "guitar", "lead") and rng.random() < 0.7:
        gains /= np.sqrt(1 + (rng.uniform(60, 260) / HERTZ) ** 4)
    if track in ("vocals", "choir", "lead"):
        gains *= 10 ** (
            rng.uniform(-2 if track == "vocals" else -8, 8) / 20 / (1 + (1400 / HERTZ) ** 2)
        )
    if track == "other" and rng.random() < 0.7:  # room is made for the bass
        gains /= np.sqrt(1 + (rng.uniform(50, 200) / HERTZ) ** 4)
    if track == "drums":
        gains *= 10 ** (rng.uniform(-3, 9) / 20 / (1 + (HERTZ / 160) ** 2))
    return gains


def _equaliser(rng: Random, depth_db: float) -> NDArray[np.float64]:
    return 10 ** (rng.normal(0, depth_db, len(_RIPPLES)) @ _RIPPLES / 20)
