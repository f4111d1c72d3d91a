"""Clips as band powers, with dropouts and their look-alikes put in."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from takesmith.models.dip_finder.features import BANDS, CENTRES_HZ, features, measure
from takesmith.models.dip_finder.inference import MOST_LOSS_DB
from takesmith.models.training.corpus import SAMPLE_RATE, Corpus, Random, unit

FRAMES = 512  # 3 s
FRAME_S = 256 / SAMPLE_RATE
_FINE = 4  # a dropout is drawn at this many points a frame
_WINDOW_SPREAD = 0.566  # the standard deviation of the squared window, in frames
_SHARES = {"backing": 9, "speech": 4, "vocals": 2, "solo": 3, "metal": 1, "drums": 0.5}
_SHARES |= {"guitar": 0.5, "lead": 0.3, "bass": 0.2, "ambience": 0.4}

Clip = tuple[np.ndarray, np.ndarray]  # as `measure` gives them, for two channels


def clip(library: dict[str, Corpus], rng: Random) -> Clip:
    """One sound, or two mixed, a little off speed."""
    roles = [role for role in _SHARES if role in library]
    odds = np.array([_SHARES[role] for role in roles])
    audio = np.zeros((2, 256 * (FRAMES - 1)), np.float32)
    for role in rng.choice(roles, rng.choice([1, 1, 1, 2]), p=odds / odds.sum()):
        sound = library[role].excerpt(rng, audio.shape[1], speed=2 ** rng.uniform(-0.25, 0.25))
        audio += unit(sound[:2]) * rng.uniform(0.3, 1)
    mono = np.array_equal(*audio) or rng.random() < 0.15
    bands, likenesses = measure(audio.mean(0, keepdims=True) if mono else audio, SAMPLE_RATE)
    return bands, likenesses.astype(np.float16)


def example(source: Clip, rng: Random) -> tuple[np.ndarray, ...]:
    """For one channel: features, where dropouts are, their loss in bels, and each loss's weight."""
    order = rng.choice([1, -1])
    bands, likenesses = source[0][::order], source[1][::order]
    bands = bands * _curve(rng, 5)
    if rng.random() < 0.15:  # a low sample rate, or a codec
        bands = bands * np.where(rng.uniform(3500, 16000) > CENTRES_HZ, 1, 1e-9).astype("f4")
    if rng.random() < 0.15:
        bands = bands * _played_dips(rng)
    hiss = bands.mean() * 10 ** rng.uniform(-8, -2.5) * _curve(rng, 6)
    hiss = hiss * np.exp(rng.standard_normal(bands.shape, np.float32) * _HISS_SPREAD)
    passed, lifted = np.ones_like(bands), np.zeros(FRAMES, np.float32)
    for _ in range(rng.choice([0, 0, 1, 2, 3, 5, 8])):
        _drop_out(passed, lifted, rng)
    damaged = bands * passed + hiss + 1e-20
    loss = np.clip(np.log10((bands[0] + hiss[0] + 1e-20) / damaged[0]), 0, MOST_LOSS_DB / 10)
    share = (bands[0] + 1e-20) / (bands[0] + 1e-20).sum(axis=1, keepdims=True)
    present = (lifted > 0.15) & (maximum_filter1d(loss.max(axis=1), 5) > 0.3)
    weight = maximum_filter1d(present, 7)[:, None] * (share + 0.5 / BANDS)
    return features(damaged, likenesses)[0], present.astype("f4"), loss.T, weight.T


_HISS_SPREAD = (1 / np.sqrt(1 + np.gradient(CENTRES_HZ) / 60)).astype(np.float32)


def _curve(rng: Random, spread_db: float) -> np.ndarray:
    """A smooth random equaliser, as a ratio of powers."""
    knots = rng.normal(0, spread_db / 10, 5)
    return (10 ** np.interp(np.linspace(0, 4, BANDS), range(5), knots)).astype(np.float32)


def _drop_out(passed: np.ndarray, lifted: np.ndarray, rng: Random) -> None:
    """Multiplies in one dropout, on both tracks or on one."""
    frames = int(np.exp(rng.uniform(np.log(0.008), np.log(0.22))) / FRAME_S) + 1
    start = rng.integers(8, FRAMES - frames - 8)
    lift = np.pad(_lift(frames * _FINE, rng), 3 * _FINE)[:, None]
    flat_db = rng.uniform(0, 12) * (rng.random() < 0.8)
    if rng.random() < 0.6:  # a gap between tape and head loses decibels in step with frequency
        depth_db = flat_db + np.exp(rng.uniform(1.8, 4)) * (CENTRES_HZ / 8000) ** rng.uniform(
            0.6, 1
        )
    else:  # a shelf
        corner_hz, order = np.exp(rng.uniform(6.2, 8.5)), rng.uniform(1, 2.2)
        depth_db = flat_db + 10 * order * np.log10(1 + (CENTRES_HZ / corner_hz) ** 2)
    depth_db = np.minimum(depth_db, flat_db + np.exp(rng.uniform(2, 4.5)))
    # Either the whole track lifts by degrees, or more and more of its width is lost.
    whole = rng.random() < 0.6
    shares = np.ones(2) if rng.random() < 0.6 else rng.permutation([1, max(0, rng.uniform(-1, 1))])
    place = slice(start - 3, start + frames + 3)
    for channel, share in enumerate(shares if len(passed) > 1 else [1]):
        part = share * lift
        gain = 10 ** (-part * depth_db / 20) if whole else 1 - part * (1 - 10 ** (-depth_db / 20))
        heard = gaussian_filter1d(gain**2, _WINDOW_SPREAD * _FINE, axis=0, truncate=3)
        passed[channel, place] *= heard[::_FINE]
        if channel == 0:
            lifted[place] = np.maximum(lifted[place], part[::_FINE, 0])


def _lift(points: int, rng: Random) -> np.ndarray:
    """From 0 up to 1 and back: pointed or flat, leaning either way, smooth or rough."""
    along = ((np.arange(points) + 0.5) / points) ** np.exp(rng.normal(0, 0.25))
    lift = np.sin(np.pi * along) ** np.exp(rng.uniform(-1.2, 0.9))
    if rng.random() < 0.3:
        lift = np.minimum(1, lift * rng.uniform(1, 2))
    if rng.random() < 0.3:
        lift = lift * np.interp(along, np.linspace(0, 1, 6), rng.uniform(0.5, 1, 6))
    return lift


def _played_dips(rng: Random) -> np.ndarray:
    """A tremolo, a keyed compressor or a gate: they take as much from the bass as the treble."""
    phase = (np.arange(FRAMES) * FRAME_S * rng.uniform(1, 10) + rng.random()) % 1
    shape = (
        np.sin(np.pi * phase) ** 2,
        np.exp(-phase * rng.uniform(3, 8)),
        1.0 * (phase < rng.uniform(0.1, 0.5)),
    )[rng.integers(3)]
    gain = 1 - min(1, rng.uniform(0.3, 1.2)) * shape
    return gaussian_filter1d(gain**2, _WINDOW_SPREAD)[:, None].astype(np.float32)
