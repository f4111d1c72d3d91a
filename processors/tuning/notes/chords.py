"""The few harmonic series that best explain the partials of one stretch.

Each partial pays its weight to the one chosen series that it suits best, and each series has a
cost. The chord is the set with the most left over. Weights run from 0 to 1, the loudest partial.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from takesmith.tuning.notes.comb import candidate_fundamentals
from takesmith.tuning.notes.partials import Partials
from takesmith.tuning.notes.played import stretched

NUMBERS = np.arange(1, 41)  # the harmonics that a series may explain
MOST_NOTES = 10  # two hands
UNISON_CENTS = 60  # closer series are one note: they may be the two sides of a vibrato
COST = 0.6  # higher loses quiet notes; lower takes stray partials for notes

# How far a partial may lie from a harmonic, in its tolerances, before it counts half; and how
# steeply that falls. It is taken from other series more readily than it is credited to this one.
CLAIM_REACH, CLAIM_STEEPNESS = 2, 6
CREDIT_REACH, CREDIT_STEEPNESS = 1.6, 4
# The area under the credit's curve, so the chance that a peak at random meets some harmonic.
CHANCE_WIDTH = 3.5

# Two notes a fifth apart look like one an octave lower that lacks partials 1, 5 and 7. A series
# without them keeps this share of its credit, and has all of it back once they weigh 0.3.
ROOTLESS_SHARE, ROOT_GAIN = 0.4, 2

# A harmonic is missing if it is this far under the series' loudest, and there 15 dB higher.
MISSING_BELOW_DB, MISSING_FADE_DB = 40, 15
LOUDEST_AMONG = 8  # the harmonics in which that loudest is sought
BURIED_DB, BURIED_FADE_DB = 3, 9  # the same, for its height over the floor
# What a missing harmonic takes off the credit of itself and all above it. A clarinet lacks the
# even ones, and a bass note may lack its first. Beyond the fifth, gaps are common and cost less.
ODD_GAP, EVEN_GAP, FULL_GAP_UP_TO = 0.25, 0.1, 5
FIRST_GAP_BY_HZ = ((50, 130), (0.15, 0.5))
CREDIT_CORNER = 10  # above this harmonic, credit falls as 1/n: high ones lie close enough to guess

# With a guide, the cost is multiplied by 0.3 on a note that was meant, rising to 0.8 at the edge
# of its reach, and by 1.5 elsewhere.
MEANT_COST, MEANT_COST_RISE, UNMEANT_COST = 0.3, 0.5, 1.5
NEAR_ENOUGH_CENTS = 50  # added to each distance, so that within it strength decides who is meant
# A meant note that the search missed is sought among partials that others hold, as in an octave.
SHARED_WORTH = 0.25  # of a partial that another note has claimed
HIDDEN_SPREAD_CENTS = 70  # the standard deviation of its pitch about the one meant
LEAST_FUNDAMENTAL = 0.1  # the weight that its first partial needs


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
        self.hz, self.stiffness = candidate_fundamentals(partials)
        self.cents = 1200 * np.log2(self.hz)
        self.clash = abs(self.cents[:, None] - self.cents) < UNISON_CENTS
        hz, stiffness = self.hz[:, None], self.stiffness[:, None]
        expected = hz * stretched(NUMBERS, stiffness)
        # `stretched`, solved for the harmonic's number.
        square = (partials.hz / hz) ** 2
        number = np.sqrt(2 * square / (1 + np.sqrt(1 + 4 * stiffness * square)))
        index = np.clip(number.round().astype(int), 1, len(NUMBERS)) - 1
        off = np.log(partials.hz / np.take_along_axis(expected, index, 1)) / partials.tolerance
        # Whether the partial could be one of its own.
        self.fit = 1 / (1 + (off / CLAIM_REACH) ** CLAIM_STEEPNESS)
        caught = self.fit * self.weight
        self.first, fifth, seventh = ((caught * (index == h - 1)).max(1) for h in (1, 5, 7))
        root = np.maximum(self.first, np.minimum(fifth, seventh))
        rooted = np.clip(ROOTLESS_SHARE + ROOT_GAIN * root, 0, 1)
        worth = rooted[:, None] * np.take_along_axis(_credibility(partials, expected), index, 1)
        # How much the partial says for it.
        self.credit = worth / (1 + (off / CREDIT_REACH) ** CREDIT_STEEPNESS)
        self.by_chance = worth * np.minimum(1, CHANCE_WIDTH * partials.tolerance * partials.hz / hz)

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
        if_meant = MEANT_COST + MEANT_COST_RISE * (nearest / reach_cents) ** 2
        cost *= np.where(nearest < reach_cents, if_meant, UNMEANT_COST)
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
        pairs, key=lambda pair: (pair[0] + NEAR_ENOUGH_CENTS) / strength[pair[2]] ** 0.5
    ):
        if cents < reach_cents and c not in names and pitch not in names.values():
            names[c] = pitch
    for pitch in sorted(away.keys() - names.values()):
        taken = [*chosen, *names]
        merit = pool.credit @ (pool.unclaimed(taken) + SHARED_WORTH * pool.weight)
        merit *= np.exp(-0.5 * (away[pitch] / HIDDEN_SPREAD_CENTS) ** 2) * (
            away[pitch] < reach_cents
        )
        merit *= ~pool.clash[taken].any(0) & (strength > COST) & (pool.first > LEAST_FUNDAMENTAL)
        if merit.any():
            names[int(merit.argmax())] = pitch
    return names


def _credibility(partials: Partials, expected_hz: np.ndarray) -> np.ndarray:
    """What each harmonic of each series counts for: less when it is high, or follows gaps."""
    level = np.interp(expected_hz, partials.spectrum_hz, partials.spectrum_db)
    clear = np.interp(expected_hz, partials.spectrum_hz, partials.clear_db)
    under_db = level - level[:, :LOUDEST_AMONG].max(1, keepdims=True)
    heard = np.clip((under_db + MISSING_BELOW_DB) / MISSING_FADE_DB, 0, 1)
    heard *= np.clip((clear - BURIED_DB) / BURIED_FADE_DB, 0, 1)
    gap = np.where(NUMBERS % 2, ODD_GAP, EVEN_GAP) * np.minimum(1, FULL_GAP_UP_TO / NUMBERS) ** 2
    penalty = gap * (1 - heard)
    penalty[:, 0] = np.interp(expected_hz[:, 0], *FIRST_GAP_BY_HZ) * (1 - heard[:, 0])
    return np.cumprod(1 - penalty, axis=1) / np.hypot(1, NUMBERS / CREDIT_CORNER)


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
