"""Estimates the waveform of each click, so that it can be subtracted from the music under it.

The music is autoregressive. A click is a sum of atoms with Gaussian weights: single samples, and
for a loud one also two widths of smooth bump, which hold the slow swing around it. The estimate is
the posterior mean, with each atom's variance learnt from the evidence (MacKay's update). Where
the click is large this is interpolation; where it is faint the samples keep most of their say.
"""

import numpy as np

from takesmith.dsp.autoregression import (
    add,
    autocorrelation,
    correlate,
    dot,
    factor,
    inverse_diagonal,
    minus,
    residual,
    scaled,
    solve,
    whitener,
)
from takesmith.dsp.jit import compiled
from takesmith.models.click_judge.search import HOP, ORDER, Candidates, gaussian_bump, models_at

LONG_ORDER, LONG_WINDOW = 512, 8192  # long enough to predict a whole cycle of 86 Hz
LONG_HOP = LONG_WINDOW // 2  # each long model serves so many samples
FLOOR = 1e-9  # as in the search, but lower: here the model must be exact, and not only stable
LOUD = 0.6  # a click with the energy of this many samples of the music earns the long model
LOUDNESS_REACH = 512  # samples to each side in which that music is measured
LEAST_DULLNESS = 0.02  # a brighter click gets no bumps, which would only take bass from the music
# In MacKay's update: what keeps an unused atom's variance as it is, and the pole that shares the
# evidence among neighbours.
PRIOR_COUNT, SHARING = 0.02, 0.55

# By scale of atom: its shape and spacing, how far it reaches beyond the click, and its first
# variance as a share of the click's power, spread over some samples.
_ATOMS = (np.ones(1), gaussian_bump(3), gaussian_bump(10))
_STEPS, _REACHES = (1, 5, 16), (0, 40, 160)
_SHARES, _SPREADS = (0.5, 0.4, 0.4), (2.0, 12.0, 40.0)
SKIRT = 224  # no sample further than this from a click changes
_SHORT_WINDOW, _LONG_WINDOW = np.hanning(HOP), np.hanning(LONG_WINDOW)


def rough_estimate(signal: np.ndarray, found: Candidates) -> np.ndarray:
    """A quick estimate of every candidate as if it were a click, shaped like `signal`."""
    return _rough_estimate(signal, found.spans, found.models)


def estimate(signal: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """The best estimate of the clicks in `spans`, and zero away from them."""
    clicks = _rough_estimate(signal, spans, models_at(signal, spans.sum(axis=1) // 2))
    _improve(signal, clicks, spans, _SHORT_WINDOW, HOP // 4, ORDER, _ATOMS, 1)
    loud = spans[_loudness(signal, clicks, spans) > LOUD]
    _improve(signal, clicks, loud, _LONG_WINDOW, LONG_HOP, LONG_ORDER, _ATOMS, len(_ATOMS))
    return clicks


@compiled
def _rough_estimate(signal: np.ndarray, spans: np.ndarray, models: np.ndarray) -> np.ndarray:
    clicks = np.zeros(len(signal))
    for index in range(len(spans)):
        start, stop = spans[index, 0], spans[index, 1]
        size, taps = stop - start, models[(start + stop) // 2 // HOP]
        around = minus(signal, clicks, start - ORDER, stop + ORDER)
        energy = dot(around, around)
        if taps[0] == 0 or energy == 0:
            continue
        lags = autocorrelation(taps, size)
        precision = np.empty((size, size))
        for i in range(size):
            for j in range(i):
                precision[i, j] = lags[i - j]
            precision[i, i] = lags[0] + size / energy
        factor(precision)
        add(clicks[start:], solve(precision, correlate(residual(around, taps), taps)), 1.0)
    return clicks


@compiled
def _loudness(signal: np.ndarray, clicks: np.ndarray, spans: np.ndarray) -> np.ndarray:
    ratios = np.empty(len(spans))
    for index in range(len(spans)):
        start, stop = spans[index, 0], spans[index, 1]
        music = minus(signal, clicks, start - LOUDNESS_REACH, stop + LOUDNESS_REACH)
        ratios[index] = dot(clicks[start:stop], clicks[start:stop]) * len(music) / dot(music, music)
    return ratios


@compiled
def _improve(
    signal: np.ndarray,
    clicks: np.ndarray,
    spans: np.ndarray,
    window: np.ndarray,
    hop: int,
    order: int,
    atoms: tuple[np.ndarray, ...],
    scales: int,
) -> None:
    """Estimates each click again, under a model of the music as it is without them."""
    earlier, half, fitted = scaled(clicks, 1.0), len(window) // 2, -1
    taps = lags = np.zeros(1)
    for index in range(len(spans)):
        start, stop = spans[index, 0], spans[index, 1]
        frame = (start + stop + hop) // 2 // hop
        if frame != fitted:
            music = minus(signal, clicks, frame * hop - half, frame * hop + half)
            fitted, taps = frame, whitener(music, window, order, FLOOR)
            lags = autocorrelation(taps, order + 1)
        error = residual(minus(signal, clicks, start - SKIRT - order, stop + SKIRT + order), taps)
        power = dot(error[:-order], error) / (len(error) - order)
        if power == 0:
            continue
        guess = np.zeros(stop - start + 2 * SKIRT)
        add(guess[SKIRT:], earlier[start:stop], 1.0)
        for at in range(SKIRT, len(guess) - SKIRT):
            add(error[at:], taps, guess[at])  # puts the click back
        pull = scaled(correlate(error, taps), 1 / power)
        add(clicks[start - SKIRT :], guess, -1.0)
        add(
            clicks[start - SKIRT :],
            _click(pull, guess, scaled(lags, 1 / power), atoms, scales),
            1.0,
        )


@compiled
def _click(
    pull: np.ndarray,
    guess: np.ndarray,
    lags: np.ndarray,
    atoms: tuple[np.ndarray, ...],
    scales: int,
) -> np.ndarray:
    """The posterior mean of one click.

    `lags` is the whitening filter's autocorrelation, and `pull` the signal filtered by that.
    """
    positions, kinds, variances = _prior(guess, scales)
    if not len(positions):
        return guess
    evidence = np.empty(len(positions))
    for i, position in enumerate(positions):
        evidence[i] = dot(atoms[kinds[i]], pull[position - len(atoms[kinds[i]]) // 2 :])
    weights = _posterior(
        _overlaps(lags, atoms, positions, kinds), evidence, variances, kinds, scales
    )
    click = np.zeros(len(guess))
    for i, position in enumerate(positions):
        atom = atoms[kinds[i]]
        add(click[position - len(atom) // 2 :], atom, weights[i])
    return click


@compiled
def _prior(guess: np.ndarray, scales: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each atom's position, scale and variance. Only a dull click is expected to swing slowly."""
    positions, kinds = np.empty(2 * len(guess), np.int64), np.empty(2 * len(guess), np.int64)
    variances, count, energy = np.empty(2 * len(guess)), 0, dot(guess, guess)
    if energy > 0:
        change, powers = minus(guess[1:], guess, 0, len(guess) - 1), np.empty(len(guess))
        for i in range(len(guess)):
            powers[i] = guess[i] * guess[i]
        dullness = max(0.0, 1 - dot(change, change) / energy) ** 2
        for kind in range(scales if dullness > LEAST_DULLNESS else 1):
            envelope = _smoothed(powers, np.exp(-1 / _SPREADS[kind]))
            share, edge = _SHARES[kind] * (dullness if kind else 1), SKIRT - _REACHES[kind]
            for position in range(edge, len(guess) - edge, _STEPS[kind]):
                positions[count], kinds[count] = position, kind
                variances[count] = share * envelope[position] + 1e-12 * energy
                count += 1
    return positions[:count], kinds[:count], variances[:count]


@compiled
def _overlaps(
    later: np.ndarray, atoms: tuple[np.ndarray, ...], positions: np.ndarray, kinds: np.ndarray
) -> np.ndarray:
    """The inner products of the whitened atoms, as a lower triangle."""
    scales = kinds[-1] + 1
    widest, far = len(atoms[scales - 1]), 0
    for position in positions:
        far = max(far, position - positions[0], positions[0] - position)
    far += _REACHES[scales - 1] + 1
    lags = np.zeros(far + 2 * widest)
    for i in range(max(0, widest - len(later) + 1), min(len(lags), len(later) + widest)):
        lags[i] = later[abs(i - widest)]
    by_distance = np.zeros((scales, scales, far))
    for kind in range(scales):
        once = correlate(lags, atoms[kind])
        for other in range(kind + 1):
            lost = len(atoms[kind]) // 2 + len(atoms[other]) // 2
            add(by_distance[kind, other], correlate(once, atoms[other])[widest - lost :][:far], 1.0)
    overlaps = np.zeros((len(positions), len(positions)))
    for i in range(len(positions)):
        for j in range(i + 1):
            overlaps[i, j] = by_distance[kinds[i], kinds[j], abs(positions[i] - positions[j])]
    return overlaps


@compiled
def _posterior(
    overlaps: np.ndarray,
    evidence: np.ndarray,
    variances: np.ndarray,
    kinds: np.ndarray,
    rounds: int,
) -> np.ndarray:
    """The atoms' weights, after `rounds - 1` updates of their variances."""
    for remaining in range(rounds - 1, -1, -1):
        precision = overlaps.copy()
        for i in range(len(precision)):
            precision[i, i] += 1 / variances[i]
        factor(precision)
        weights = solve(precision, evidence)
        if remaining:
            _update(variances, weights, inverse_diagonal(precision), kinds)
    return weights


@compiled
def _update(
    variances: np.ndarray, weights: np.ndarray, uncertainty: np.ndarray, kinds: np.ndarray
) -> None:
    """MacKay's rule, shared among neighbouring atoms of one scale."""
    used, known, first = np.empty(len(kinds)), np.empty(len(kinds)), 0
    for i in range(len(kinds)):
        used[i] = weights[i] * weights[i] / variances[i] + PRIOR_COUNT
        known[i] = max(1 - uncertainty[i] / variances[i], 0.0) + PRIOR_COUNT
        if i + 1 == len(kinds) or kinds[i + 1] != kinds[i]:
            more = _smoothed(used[first : i + 1], SHARING)
            less = _smoothed(known[first : i + 1], SHARING)
            for j in range(len(more)):
                variances[first + j] *= more[j] / less[j]
            first = i + 1


@compiled
def _smoothed(values: np.ndarray, memory: float) -> np.ndarray:
    """One pole, run forwards and then backwards."""
    result = scaled(values, 1.0)
    for i in range(1, len(result)):
        result[i] = memory * result[i - 1] + (1 - memory) * result[i]
    for i in range(len(result) - 2, -1, -1):
        result[i] = memory * result[i + 1] + (1 - memory) * result[i]
    return result
