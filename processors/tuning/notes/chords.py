"""The few harmonic series that best explain the partials of one stretch."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from takesmith.tuning.notes.partials import Partials, maxima
from takesmith.tuning.notes.played import stretched

LOWEST_HZ, HIGHEST_HZ = 38.0, 2200.0
STEPS_PER_OCTAVE = 600
STIFFNESSES = 1e-5 * np.array([0, 2, 4, 7, 11, 16, 23, 32, 45, 65, 100, 160])
NUMBERS = np.arange(1, 41)
MOST_CANDIDATES = 120
MOST_NOTES = 10
UNISON_CENTS = 60  # closer series are one note: they may be the two sides of a vibrato
COST = 0.6  # the weight of partials that a note must explain, where the loudest weighs 1


class HarmonicSeries(NamedTuple):
    """One note of a chord."""

    hz: float
    stiffness: float
    jitter: float
    support: float  # the weight of the partials that it alone explains, beyond chance
    clarity_db: float  # how far its partials stand above the floor
    meant: int | None


class _Candidates:
    """Possible notes. The tables are (candidates, partials)."""

    def __init__(self, partials: Partials) -> None:
        self.weight = partials.weight
        self.hz, self.stiffness = _salient(partials)
        self.cents = 1200 * np.log2(self.hz)
        self.clash = abs(self.cents[:, None] - self.cents) < UNISON_CENTS
        hz, stiffness = self.hz[:, None], self.stiffness[:, None]
        expected = hz * stretched(NUMBERS, stiffness)
        square = (partials.hz / hz) ** 2
        number = np.sqrt(2 * square / (1 + np.sqrt(1 + 4 * stiffness * square)))
        index = np.clip(number.round().astype(int), 1, len(NUMBERS)) - 1
        off = np.log(partials.hz / np.take_along_axis(expected, index, 1)) / partials.tolerance
        self.fit = 1 / (1 + (off / 2) ** 6)  # whether the partial could be one of its own
        caught = self.fit * self.weight
        self.first, fifth, seventh = ((caught * (index == h - 1)).max(1) for h in (1, 5, 7))
        # Two notes a fifth apart look like one an octave lower that lacks partials 1, 5 and 7.
        rooted = np.clip(0.4 + 2 * np.maximum(self.first, np.minimum(fifth, seventh)), 0, 1)
        worth = rooted[:, None] * np.take_along_axis(_credibility(partials, expected), index, 1)
        self.credit = worth / (1 + (off / 1.6) ** 4)  # how much the partial says for it
        self.by_chance = worth * np.minimum(1, 3.5 * partials.tolerance * partials.hz / hz)

    def unclaimed(self, chosen: list[int], but: int = -1) -> np.ndarray:
        return self.weight * (1 - self.fit[[c for c in chosen if c != but]].max(0, initial=0))


def find_chord(
    partials: Partials, meant: Mapping[int, float] | None = None, reach_cents: float = 100
) -> list[HarmonicSeries]:
    """The notes, lowest first. Those near the frequencies `meant`, by MIDI number, come easily."""
    if not len(partials.hz):
        return []
    pool = _Candidates(partials)
    if not len(pool.hz):
        return []
    cost, names = np.full(len(pool.hz), COST), {}
    away = {pitch: abs(pool.cents - 1200 * np.log2(hz)) for pitch, hz in (meant or {}).items()}
    if away:
        nearest = np.min(list(away.values()), axis=0)
        cost *= np.where(nearest < reach_cents, 0.3 + 0.5 * (nearest / reach_cents) ** 2, 1.5)
    chosen = _search(pool.credit * pool.weight, cost, pool.clash)
    if away:
        names = _named(pool, chosen, away, reach_cents)
        chosen = list({*chosen, *names})
    while unnamed := [c for c in chosen if c not in names]:
        own, weakest = min((pool.credit[c] @ pool.unclaimed(chosen, c), c) for c in unnamed)
        if own >= COST:
            break
        chosen.remove(weakest)
    clear_db = np.interp(partials.hz, partials.spectrum_hz, partials.clear_db)
    loud = pool.credit * pool.weight**2 + 1e-30
    return sorted(
        HarmonicSeries(
            pool.hz[c],
            pool.stiffness[c],
            np.average(partials.width, weights=loud[c]),
            max(0, (pool.credit[c] - pool.by_chance[c]) @ pool.unclaimed(chosen, c)),
            np.average(clear_db, weights=loud[c]),
            names.get(c),
        )
        for c in chosen
    )


def _named(
    pool: _Candidates, chosen: list[int], away: Mapping[int, np.ndarray], reach_cents: float
) -> dict[int, int]:
    """A candidate for each note meant: one of those chosen, or one whose partials they hide."""
    names: dict[int, int] = {}
    pairs = [(cents[c], pitch, c) for pitch, cents in away.items() for c in chosen]
    # The strong choose first, so that a stray peak nearer the mark does not take a note's name.
    strength = pool.credit @ pool.weight
    for cents, pitch, c in sorted(
        pairs, key=lambda pair: (pair[0] + 50) / strength[pair[2]] ** 0.5
    ):
        if cents < reach_cents and c not in names and pitch not in names.values():
            names[c] = pitch
    for pitch in sorted(away.keys() - names.values()):
        taken = [*chosen, *names]
        merit = pool.credit @ (pool.unclaimed(taken) + 0.25 * pool.weight)
        merit *= np.exp(-0.5 * (away[pitch] / 70) ** 2) * (away[pitch] < reach_cents)
        merit *= ~pool.clash[taken].any(0) & (strength > COST) & (pool.first > 0.1)
        if merit.any():
            names[int(merit.argmax())] = pitch
    return names


def _salient(partials: Partials) -> tuple[np.ndarray, np.ndarray]:
    """The fundamentals and stiffnesses at which a comb catches more than it does nearby."""
    count = int(STEPS_PER_OCTAVE * np.log2(HIGHEST_HZ / LOWEST_HZ))
    caught = np.zeros(count + 5 * STEPS_PER_OCTAVE)
    positions = STEPS_PER_OCTAVE * np.log2(partials.hz / LOWEST_HZ)[:, None]
    widths = STEPS_PER_OCTAVE / np.log(2) * partials.tolerance[:, None]
    near = np.maximum(positions.round().astype(int) + np.arange(-40, 41), 0)
    bells = partials.weight[:, None] * np.exp(-0.5 * ((near - positions) / widths) ** 2)
    np.maximum.at(caught, near.ravel(), bells.ravel())
    hz = LOWEST_HZ * 2 ** (np.arange(count) / STEPS_PER_OCTAVE)
    stiffest = (1.5e-4 + 4e-4 * (hz / 260) ** 1.5) * partials.is_steady  # a piano's, and a margin
    numbers = NUMBERS[:16]
    offsets = STEPS_PER_OCTAVE * np.log2(stretched(numbers, STIFFNESSES[:, None]))
    offsets = offsets.round().astype(int)
    salience = np.zeros((len(STIFFNESSES), count))
    for row, stiffness, teeth in zip(salience, STIFFNESSES, offsets, strict=True):
        for number, offset in zip(numbers, teeth, strict=True):
            row += caught[offset : offset + count] / (1 + number / 6)
        row *= (stiffness <= stiffest) * (0.95 if stiffness else 1)
    best = salience.max(0)
    at = maxima(best)
    first, second, third = caught[offsets[0, :3, None] + at]
    footing = np.maximum(first, 0.3 * np.minimum(second, third))
    at = at[np.argsort(-best[at] * np.sqrt(footing))[:MOST_CANDIDATES]]
    return hz[at], STIFFNESSES[salience[:, at].argmax(0)]


def _credibility(partials: Partials, expected_hz: np.ndarray) -> np.ndarray:
    """What each harmonic of each series counts for: less when it is high, or follows gaps."""
    level = np.interp(expected_hz, partials.spectrum_hz, partials.spectrum_db)
    clear = np.interp(expected_hz, partials.spectrum_hz, partials.clear_db)
    heard = np.clip((level - level[:, :8].max(1, keepdims=True) + 40) / 15, 0, 1)
    heard *= np.clip((clear - 3) / 9, 0, 1)
    # A clarinet lacks even harmonics, and a bass note may lack its first.
    penalty = np.where(NUMBERS % 2, 0.25, 0.1) * np.minimum(1, 5 / NUMBERS) ** 2 * (1 - heard)
    penalty[:, 0] = np.interp(expected_hz[:, 0], [50, 130], [0.15, 0.5]) * (1 - heard[:, 0])
    return np.cumprod(1 - penalty, axis=1) / np.hypot(1, NUMBERS / 10)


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
