"""Estimates the waveform of each click, so that it can be subtracted from the music under it.

The music is autoregressive. A click is a sum of atoms with Gaussian weights: single samples, and
for a loud one also two widths of smooth bump, which hold the slow swing around it. The estimate is
the posterior mean, with each atom's variance learnt from the evidence (MacKay's update). Where
the click is large this is interpolation; where it is faint the samples keep most of their say.
"""

import numpy as np

from takesmith.dsp.autoregression import (
    autocorrelation,
    correlate,
    dot,
    factor,
    inverse_diagonal,
    residual,
    solve,
    whitener,
)
from takesmith.dsp.jit import compiled
from takesmith.restoration.click_search import HOP, ORDER, Survey, pulse

LONG_ORDER, LONG_WINDOW = 512, 8192
FLOOR = 1e-9
LOUD = 0.3  # a click with the energy of this many samples of the music earns the long model

# By scale of atom: its shape and spacing, how far it reaches beyond the click, and its first
# variance as a share of the click's power, spread over some samples.
_ATOMS = (np.ones(1), pulse(3), pulse(10))
_STEPS, _REACHES = (1, 5, 16), (0, 40, 160)
_SHARES, _SPREADS = (0.5, 0.4, 0.4), (2.0, 12.0, 40.0)
SKIRT = 224  # no sample further than this from a click changes
_SHORT_WINDOW, _LONG_WINDOW = np.hanning(HOP), np.hanning(LONG_WINDOW)


def sketch(signal: np.ndarray, seen: Survey) -> np.ndarray:
    """A quick estimate of every candidate as if it were a click, shaped like `signal`."""
    return _sketch(signal, seen.spans, seen.models)


def refine(signal: np.ndarray, sketched: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """The best estimate of the clicks in `spans`, and zero away from them."""
    clicks = np.zeros_like(signal)
    for start, stop in spans:
        clicks[start:stop] = sketched[start:stop]
    _improve(signal, clicks, spans, _SHORT_WINDOW, ORDER, _ATOMS, 1)
    loud = spans[_loudness(signal, clicks, spans) > LOUD]
    _improve(signal, clicks, loud, _LONG_WINDOW, LONG_ORDER, _ATOMS, len(_ATOMS))
    return clicks


@compiled
def _sketch(signal: np.ndarray, spans: np.ndarray, models: np.ndarray) -> np.ndarray:
    clicks = np.zeros_like(signal)
    for start, stop in spans:
        size, taps = stop - start, models[(start + stop) // 2 // HOP]
        around = signal[start - ORDER : stop + ORDER] - clicks[start - ORDER : stop + ORDER]
        if taps[0] == 0 or not around.any():
            continue
        lags = autocorrelation(taps, size)
        precision = np.empty((size, size))
        for i in range(size):
            for j in range(i):
                precision[i, j] = lags[i - j]
            precision[i, i] = lags[0] + size / dot(around, around)
        factor(precision)
        clicks[start:stop] = solve(precision, correlate(residual(around, taps), taps))
    return clicks


@compiled
def _loudness(signal: np.ndarray, clicks: np.ndarray, spans: np.ndarray) -> np.ndarray:
    ratios = np.empty(len(spans))
    for index, (start, stop) in enumerate(spans):
        music = signal[start - 512 : stop + 512] - clicks[start - 512 : stop + 512]
        ratios[index] = dot(clicks[start:stop], clicks[start:stop]) * len(music) / dot(music, music)
    return ratios


@compiled
def _improve(
    signal: np.ndarray,
    clicks: np.ndarray,
    spans: np.ndarray,
    window: np.ndarray,
    order: int,
    atoms: tuple[np.ndarray, ...],
    scales: int,
) -> None:
    """Estimates each click again, under a model of the music as it is without them."""
    earlier, hop, fitted, taps = clicks.copy(), len(window) // 4, -1, np.zeros(1)
    for start, stop in spans:
        frame = (start + stop + hop) // 2 // hop
        if frame != fitted:
            seen = slice((frame - 2) * hop, (frame + 2) * hop)
            fitted, taps = frame, whitener(signal[seen] - clicks[seen], window, order, FLOOR)
        wide = slice(start - SKIRT - order, stop + SKIRT + order)
        around = signal[wide] - clicks[wide]
        error = residual(around[:-order], taps)
        if not error.any():
            continue
        guess = np.zeros(stop - start + 2 * SKIRT)
        guess[SKIRT:-SKIRT] = earlier[start:stop]
        around[order:-order] += guess
        local = taps * np.sqrt(len(error) / dot(error, error))
        clicks[start - SKIRT : stop + SKIRT] += _click(around, guess, local, atoms, scales) - guess


@compiled
def _click(
    around: np.ndarray,
    guess: np.ndarray,
    taps: np.ndarray,
    atoms: tuple[np.ndarray, ...],
    scales: int,
) -> np.ndarray:
    """The posterior mean of one click. `around` is longer than `guess` by the order at each end."""
    places, kinds, variances = _prior(guess, scales)
    if not len(places):
        return guess
    pull = correlate(residual(around, taps), taps)
    evidence = np.empty(len(places))
    for i, place in enumerate(places):
        evidence[i] = dot(atoms[kinds[i]], pull[place - len(atoms[kinds[i]]) // 2 :])
    weights = _posterior(_overlaps(taps, atoms, places, kinds), evidence, variances, kinds, scales)
    click = np.zeros_like(guess)
    for i, place in enumerate(places):
        atom = atoms[kinds[i]]
        for j in range(len(atom)):
            click[place - len(atom) // 2 + j] += weights[i] * atom[j]
    return click


@compiled
def _prior(guess: np.ndarray, scales: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each atom's place, scale and variance. Only a dull click is expected to have a slow swing."""
    places, kinds = np.empty(2 * len(guess), np.int64), np.empty(2 * len(guess), np.int64)
    variances, count, energy = np.empty(2 * len(guess)), 0, dot(guess, guess)
    if energy > 0:
        change = guess[1:] - guess[:-1]
        dullness = max(0.0, 1 - dot(change, change) / energy) ** 2
        for kind in range(scales if dullness > 0.02 else 1):
            envelope = _smoothed(guess**2, np.exp(-1 / _SPREADS[kind]))
            share, edge = _SHARES[kind] * (dullness if kind else 1), SKIRT - _REACHES[kind]
            for place in range(edge, len(guess) - edge, _STEPS[kind]):
                places[count], kinds[count] = place, kind
                variances[count] = share * envelope[place] + 1e-12 * energy
                count += 1
    return places[:count], kinds[:count], variances[:count]


@compiled
def _overlaps(
    taps: np.ndarray, atoms: tuple[np.ndarray, ...], places: np.ndarray, kinds: np.ndarray
) -> np.ndarray:
    """The inner products of the whitened atoms, as a lower triangle."""
    scales = kinds[-1] + 1
    far = places.max() - places.min() + len(atoms[scales - 1])
    lags = autocorrelation(taps, far + 1)
    lags = np.concatenate((lags[len(atoms[scales - 1]) : 0 : -1], lags))
    by_distance = np.empty((scales, scales, far))
    for kind in range(scales):
        once = correlate(lags, atoms[kind])
        for other in range(kind + 1):
            lost = len(atoms[kind]) // 2 + len(atoms[other]) // 2
            twice = correlate(once, atoms[other])[len(atoms[scales - 1]) - lost :][:far]
            by_distance[kind, other, : len(twice)] = twice
    overlaps = np.zeros((len(places), len(places)))
    for i in range(len(places)):
        for j in range(i + 1):
            overlaps[i, j] = by_distance[kinds[i], kinds[j], abs(places[i] - places[j])]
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
            used = weights**2 / variances
            known = np.maximum(1 - inverse_diagonal(precision) / variances, 0)
            for kind in range(kinds[-1] + 1):
                alike = slice(np.searchsorted(kinds, kind), np.searchsorted(kinds, kind + 1))
                growth = _smoothed(used[alike], 0.55) + 0.02
                variances[alike] *= growth / (_smoothed(known[alike], 0.55) + 0.02)
    return weights


@compiled
def _smoothed(values: np.ndarray, memory: float) -> np.ndarray:
    """One pole, run forwards and then backwards."""
    result = values.copy()
    for i in range(1, len(result)):
        result[i] = memory * result[i - 1] + (1 - memory) * result[i]
    for i in range(len(result) - 2, -1, -1):
        result[i] = memory * result[i + 1] + (1 - memory) * result[i]
    return result
