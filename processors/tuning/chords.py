"""The few harmonic series that best explain the partials of one stretch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from takesmith.tuning.partials import Partials
from takesmith.tuning.tones import stretched

LOWEST_HZ, HIGHEST_HZ = 38.0, 2200.0
GRID_CENTS = 2
STIFFNESSES = np.array(
    [0, 2e-5, 4e-5, 7e-5, 1.1e-4, 1.6e-4, 2.3e-4, 3.2e-4, 4.5e-4, 6.5e-4, 1e-3, 1.6e-3]
)
NUMBERS = np.arange(1, 41)
SEARCHED = 16
MOST_CANDIDATES = 120
MOST_NOTES = 10
UNISON_CENTS = 60  # closer series are one note: they may be the two sides of a vibrato
COST = 0.6
UNIQUE = 0.6
M1, MO, ME = 0.5, 0.25, 0.1
ORDER = 10


class Series(NamedTuple):
    hz: float
    stiffness: float
    support: float  # the weight of the partials that it alone explains
    meant: int | None = None


def find_chord(
    partials: Partials, meant: Sequence[tuple[int, float]] = (), reach_cents: float = 100
) -> list[Series]:
    if not len(partials.hz):
        return []
    hz, stiffness = _candidates(partials)
    if not len(hz):
        return []
    fit, credit = _fits(partials, hz, stiffness)
    cents = 1200 * np.log2(hz)
    cost = np.full(len(hz), COST)
    clash = abs(cents[:, None] - cents) < UNISON_CENTS
    away = abs(cents - 1200 * np.log2([target for _, target in meant])[:, None])
    if meant:
        cost = np.where(
            away.min(0) < reach_cents, COST * (0.3 + 0.5 * (away.min(0) / 100) ** 2), 1.5 * COST
        )
    chosen = _search(credit * partials.weight, cost, clash)
    names: dict[int, int] = {}
    pairs = sorted((away[g, c], g, c) for g in range(len(meant)) for c in chosen)
    for distance, g, c in pairs:
        if distance < reach_cents and c not in names and g not in names.values():
            names[c] = g
    for g in range(len(meant)):
        if g not in names.values():
            free = 1 - 0.8 * fit[chosen].max(0, initial=0)
            merit = (credit * free) @ partials.weight * np.exp(-0.5 * (away[g] / 70) ** 2)
            merit *= (
                (away[g] < reach_cents) & ~clash[chosen].any(0) & (credit @ partials.weight > COST)
            )
            merit *= (fit * (abs(partials.hz / hz[:, None] - 1) < 0.3)).max(1) > 0.5
            if merit.any():
                chosen.append(int(merit.argmax()))
                names[chosen[-1]] = g

    def support(one: int) -> float:
        others = fit[[other for other in chosen if other != one]].max(0, initial=0)
        return float((credit[one] * (1 - others)) @ partials.weight)

    while unnamed := [one for one in chosen if one not in names]:
        weakest = min(unnamed, key=support)
        if support(weakest) >= UNIQUE:
            break
        chosen.remove(weakest)
    return [
        Series(hz[c], stiffness[c], support(c), meant[names[c]][0] if c in names else None)
        for c in sorted(chosen, key=lambda c: hz[c])
    ]


def _candidates(partials: Partials) -> tuple[np.ndarray, np.ndarray]:
    """The fundamentals and stiffnesses at which a comb catches more than it does nearby."""
    per_octave = 1200 / GRID_CENTS
    count = int(per_octave * np.log2(HIGHEST_HZ / LOWEST_HZ))
    caught = np.zeros(count + int(5 * per_octave))
    places = per_octave * np.log2(partials.hz / LOWEST_HZ)
    widths = partials.tolerance * per_octave / np.log(2)
    near = np.maximum(places.round().astype(int)[:, None] + np.arange(-40, 41), 0)
    bells = np.exp(-0.5 * ((near - places[:, None]) / widths[:, None]) ** 2)
    np.maximum.at(caught, near.ravel(), (bells * partials.weight[:, None]).ravel())
    hz = LOWEST_HZ * 2 ** (np.arange(count) / per_octave)
    numbers = NUMBERS[:SEARCHED]
    salience = np.zeros((len(STIFFNESSES), count))
    for row, stiffness in zip(salience, STIFFNESSES, strict=True):
        offsets = np.round(per_octave * np.log2(stretched(numbers, stiffness))).astype(int)
        for offset, number in zip(offsets, numbers, strict=True):
            row += caught[offset : offset + count] / (1 + number / 6)
        likely = (1.5e-4 + 4e-4 * (hz / 260) ** 1.5) * (partials.wobble < 0.005)
        row *= (stiffness <= likely) * (0.95 if stiffness else 1)
    best = salience.max(0)
    at = np.flatnonzero((best[1:-1] > best[:-2]) & (best[1:-1] >= best[2:])) + 1
    lowest = np.maximum(
        caught[at],
        0.3 * np.minimum(caught[at + int(per_octave)], caught[at + round(per_octave * np.log2(3))]),
    )
    at = at[np.argsort(-best[at] * np.sqrt(lowest))[:MOST_CANDIDATES]]
    return hz[at], STIFFNESSES[salience[:, at].argmax(0)]


def _fits(
    partials: Partials, hz: np.ndarray, stiffness: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each series and partial: whether it could be one of its own, and how much that says."""
    expected = hz[:, None] * stretched(NUMBERS, stiffness[:, None])
    ratio = (partials.hz / hz[:, None]) ** 2
    number = np.sqrt(2 * ratio / (1 + np.sqrt(1 + 4 * stiffness[:, None] * ratio)))
    index = np.clip(number.round().astype(int), 1, len(NUMBERS)) - 1
    off = np.log(partials.hz / np.take_along_axis(expected, index, 1)) / partials.tolerance
    fit = 1 / (1 + (off / 2) ** 6)
    level = np.interp(expected, partials.spectrum_hz, partials.spectrum_db)
    clear = np.interp(expected, partials.spectrum_hz, partials.spectrum_db * 0 + partials.clear_db)
    heard = np.clip((level - level[:, :8].max(1, keepdims=True) + 40) / 15, 0, 1)
    heard *= np.clip((clear - 3) / 9, 0, 1)
    doubt = np.where(NUMBERS % 2, MO, ME) * np.minimum(1, 5 / NUMBERS) ** 2 * np.ones_like(heard)
    doubt[:, 0] = np.interp(hz, [50, 130], [0.15, M1])
    whole = np.cumprod(1 - doubt * (1 - heard), axis=1) / (1 + (NUMBERS / ORDER) ** 2) ** 0.5
    return fit, np.take_along_axis(whole, index, 1) / (1 + (off / 1.6) ** 4)


def _search(gain: np.ndarray, cost: np.ndarray, clash: np.ndarray) -> list[int]:
    """Adds, drops and swaps series while the partials' best gains, less the costs, grow."""

    def worth(chosen: list[int]) -> float:
        return float(gain[chosen].max(0, initial=0).sum() - cost[chosen].sum())

    def filled(chosen: list[int], barred: list[int]) -> list[int]:
        while len(chosen) < MOST_NOTES:
            extra = np.maximum(gain - gain[chosen].max(0, initial=0), 0).sum(1) - cost
            extra[clash[chosen].any(0)] = extra[barred] = 0
            if extra.max() <= 0:
                break
            chosen = [*chosen, int(extra.argmax())]
        return chosen

    best = filled([], [])
    for _ in range(MOST_NOTES):
        trials = (filled([c for c in best if c != dropped], [dropped]) for dropped in best)
        better = max(trials, key=worth, default=best)
        if worth(better) <= worth(best) + 1e-9:
            break
        best = better
    return best
