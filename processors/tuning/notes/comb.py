"""Candidate fundamentals: where a comb of harmonics catches more peaks than it does nearby."""

import numpy as np

from takesmith.tuning.notes.partials import Partials, maxima
from takesmith.tuning.notes.played import stretched

LOWEST_HZ, HIGHEST_HZ = 38.0, 2200.0  # just under a bass guitar's E1, and just over C7
STEPS_PER_OCTAVE = 600  # 2 cents
TEETH = 16  # the harmonics in a comb
TEETH_OCTAVES = 5  # room above the highest fundamental: the last tooth is four up, and stretched
HALF_WEIGHT_TOOTH = 6  # high teeth catch other notes' peaks by chance; this one counts half
PEAK_REACH_STEPS = 40  # each peak is spread over 80 cents to either side, as far as its tolerance

# The inharmonicity coefficients that are tried, from an ideal string to a piano's treble.
STIFFNESSES = 1e-5 * np.array([0, 2, 4, 7, 11, 16, 23, 32, 45, 65, 100, 160])
# A piano's grows with pitch. Stiffer combs than this curve are not tried: they fit chance peaks.
STIFFEST_BASS, STIFFEST_RISE, STIFFEST_RISE_AT_HZ, STIFFEST_EXPONENT = 1.5e-4, 4e-4, 260, 1.5
STIFF_HANDICAP = 0.95  # a stretched comb must catch 5 % more than a harmonic one to be preferred

NO_FUNDAMENTAL = 0.3  # what harmonics 2 and 3 together are worth in place of the first
MOST_CANDIDATES = 120  # more only cost time; fewer lose the quiet notes of a full chord


def candidate_fundamentals(partials: Partials) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies and stiffnesses, the likeliest first."""
    count = int(STEPS_PER_OCTAVE * np.log2(HIGHEST_HZ / LOWEST_HZ))
    caught = _on_grid(partials, count + TEETH_OCTAVES * STEPS_PER_OCTAVE)
    hz = LOWEST_HZ * 2 ** (np.arange(count) / STEPS_PER_OCTAVE)
    stiffest = STIFFEST_BASS + STIFFEST_RISE * (hz / STIFFEST_RISE_AT_HZ) ** STIFFEST_EXPONENT
    stiffest *= partials.is_steady  # what has a vibrato is bowed, blown or sung, so harmonic
    numbers = np.arange(1, TEETH + 1)
    offsets = STEPS_PER_OCTAVE * np.log2(stretched(numbers, STIFFNESSES[:, None]))
    offsets = offsets.round().astype(int)
    salience = np.zeros((len(STIFFNESSES), count))
    for row, stiffness, teeth in zip(salience, STIFFNESSES, offsets, strict=True):
        for number, offset in zip(numbers, teeth, strict=True):
            row += caught[offset : offset + count] / (1 + number / HALF_WEIGHT_TOOTH)
        row *= (stiffness <= stiffest) * (STIFF_HANDICAP if stiffness else 1)
    best = salience.max(0)
    at = maxima(best)
    first, second, third = caught[offsets[0, :3, None] + at]
    footing = np.maximum(first, NO_FUNDAMENTAL * np.minimum(second, third))
    at = at[np.argsort(-best[at] * np.sqrt(footing))[:MOST_CANDIDATES]]
    return hz[at], STIFFNESSES[salience[:, at].argmax(0)]


def _on_grid(partials: Partials, steps: int) -> np.ndarray:
    """The peaks' weights on the grid of pitches, each as a Gaussian as wide as its tolerance."""
    positions = STEPS_PER_OCTAVE * np.log2(partials.hz / LOWEST_HZ)[:, None]
    widths = STEPS_PER_OCTAVE / np.log(2) * partials.tolerance[:, None]
    around = np.arange(-PEAK_REACH_STEPS, PEAK_REACH_STEPS + 1)
    near = np.maximum(positions.round().astype(int) + around, 0)
    bells = partials.weight[:, None] * np.exp(-0.5 * ((near - positions) / widths) ** 2)
    grid = np.zeros(steps)
    np.maximum.at(grid, near.ravel(), bells.ravel())
    return grid
