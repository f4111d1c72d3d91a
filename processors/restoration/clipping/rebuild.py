"""Rebuilds clipped samples by social sparsity, with two channels shrunk together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.dsp.moving import moving_mean
from takesmith.dsp.stft import Stft, size_at_rate
from takesmith.restoration.clipping.expectation import Expectation
from takesmith.source import Audio

ROUNDS = 75
SIZES = (6144, 2048, 4096)  # of the frames at 44.1 kHz, in turn: each mends what another blurs
# With this share of the samples clipped, long frames and short ones come to different answers.
HEAVY, HEAVY_ROUNDS, HEAVY_SIZES = 0.07, 130, ((8192, 6144, 4096), (2048, 3072, 4096))
# All frames are stretched to suit the sound. Of the probed sizes, one whose spectrum adds up to
# 0.3 dB more than the best has a third of the say.
PROBED_SIZES, SHARPNESS = (1024, 2048, 4096, 8192, 16384, 32768), 32
USUAL_SIZE, MOST_STRETCH = 6144, 2
# Shrinkage falls short where it is unsure. The peaks get this much of the answers' RMS difference,
# which is taken over so many clipped samples.
LIFT, LIFT_SAMPLES = 0.3, 401
# Of the first and last round, against white noise at the clip level. A higher start leaves errors
# so large that peaks overshoot.
THRESHOLDS_DB = (13.0, -43.0)
# Above this the threshold rises as a power of the frequency: what clipping takes away is dull.
CORNER_HZ, RISE = 1000.0, 0.5
AT_LEVEL = 0.02  # a sample further from it than this share may never have been clipped
MOMENTUM = 0.9
SETTLED = 0.15  # the share of the rounds, at the end, that is averaged
OUTER = 0.5  # the weight of frames two hops away in a covariance
REACH = 6  # hops on each side of a clipped sample that take part
GOLDEN = 0.382  # moves the frames each round, so that no sample is always at a frame's edge


class Clipped(NamedTuple):
    """Samples that may be clipped. Each is what it seems, or else beyond its level."""

    rows: np.ndarray
    columns: np.ndarray
    levels: np.ndarray  # with their sign

    def within(self, span: slice) -> "Clipped":
        inside = (span.start <= self.columns) & (self.columns < span.stop)
        return Clipped(self.rows[inside], self.columns[inside] - span.start, self.levels[inside])


def transform(sample_rate: float, size: int = SIZES[-1]) -> Stft:
    size = size_at_rate(size, sample_rate)
    return Stft(size, size // 2, "sine")


def rebuilt(given: Audio, clipped: Clipped, sample_rate: float) -> np.ndarray:
    """New values for the clipped samples of one or two channels."""
    stretch = frame_stretch(given, sample_rate)

    def run(rounds: int, sizes: Sequence[int]) -> np.ndarray:
        sizes = [round(stretch * size) for size in sizes]
        return sparsest(given, clipped, sample_rate, rounds, sizes)

    if len(clipped.rows) < HEAVY * given.size:
        return run(ROUNDS, SIZES)
    long, short = (run(HEAVY_ROUNDS, sizes) for sizes in HEAVY_SIZES)
    mean = (long + short) / 2
    doubt = np.sqrt(moving_mean(np.square(long - short), LIFT_SAMPLES, axis=0).clip(0))
    return mean + LIFT * doubt * np.sign(mean - given[clipped.rows, clipped.columns])


def frame_stretch(given: Audio, sample_rate: float) -> float:
    """Over 1 for held notes and under 1 for a voice: by where the spectrum's sum is least."""
    audio = given / abs(given).max()
    stfts = [transform(sample_rate, size) for size in PROBED_SIZES]
    sums = np.array([abs(stft.forward(audio)).sum() / stft.size**0.5 for stft in stfts])
    weights = (sums.min() / sums) ** SHARPNESS
    best = np.exp(np.average(np.log(PROBED_SIZES), weights=weights))
    return float(np.clip(best / USUAL_SIZE, 1 / MOST_STRETCH, MOST_STRETCH))


def sparsest(
    given: Audio,
    clipped: Clipped,
    sample_rate: float,
    rounds: int,
    sizes: Sequence[int],
) -> np.ndarray:
    """Shrinks the spectrum and restores what is known, in turn, under a falling threshold.

    Each round gives a clipped sample its expected value, not its likeliest.
    """
    stfts = [transform(sample_rate, size) for size in sizes]
    scale, edge = np.float64(np.median(abs(clipped.levels))), max(stft.size for stft in stfts)
    audio = np.pad((given / scale).astype(np.float32), ((0, 0), (edge, edge)))
    rows, columns, levels = clipped.rows, clipped.columns + edge, np.float32(clipped.levels / scale)
    estimate = seen = audio[rows, columns]
    # A frame's power grows with the square of its size for a tone, which is what must stay.
    shapes = [
        (1 + (stft.frequencies(sample_rate) / CORNER_HZ) ** 2) ** (RISE / 2) * stft.size**2 / 4096
        for stft in stfts
    ]
    inner, signs = slice(edge, -edge), np.sign(levels)
    trust = signs * np.exp(-np.square((seen / levels - 1) / AT_LEVEL))
    expectation = Expectation(given.shape, rows, clipped.columns)
    total, settled = np.zeros(len(rows)), max(1, round(SETTLED * rounds))
    for turn, threshold_db in enumerate(np.linspace(*THRESHOLDS_DB, rounds)):
        stft, shape = stfts[turn % len(stfts)], shapes[turn % len(stfts)]
        shift = int(turn * GOLDEN % 1 * stft.hop)
        spectrum = np.ascontiguousarray(stft.forward_unpadded(audio[:, shift:]))
        thresholds = (1.5 * 10 ** (threshold_db / 10) * shape).astype(np.float32)
        shrunk = stft.overlapped(_shrunk(spectrum, thresholds), stft.window)
        proposed = shrunk[rows, columns - shift]
        shortfalls = signs * (levels - proposed)
        previous, estimate = estimate, np.where(shortfalls < 0, proposed, seen)
        misses = shrunk[:, edge - shift :][:, : given.shape[1]] - audio[:, inner]
        estimate += trust * expectation.lift(misses, shortfalls)
        audio[rows, columns] = estimate + np.float32(MOMENTUM) * (estimate - previous)
        if turn >= rounds - settled:
            total += estimate - seen
    return given[rows, clipped.columns] + total * (scale / settled)


@compiled
def _shrunk(spectrum: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """The Wiener filter R / (R + threshold), where R is the channels' covariance over time nearby.

    The threshold rises further where R is below it, as in empirical Wiener shrinkage, but without
    the corner. What two channels share stands out from the distortion, which they rarely share.
    """
    channels, frames, bins = spectrum.shape
    left, right = spectrum[0], spectrum[channels - 1]
    result = np.empty_like(spectrum)
    moments = np.zeros((4, frames + 4, bins), np.float32)
    for t in range(frames):
        for k in range(bins):
            a, b = left[t, k], right[t, k]
            moments[0, t + 2, k] = a.real * a.real + a.imag * a.imag
            moments[1, t + 2, k] = b.real * b.real + b.imag * b.imag
            moments[2, t + 2, k] = a.real * b.real + a.imag * b.imag
            moments[3, t + 2, k] = a.imag * b.real - a.real * b.imag
    near, outer = np.empty((4, bins), np.float32), np.float32(OUTER)
    for t in range(frames):
        for row in range(4):
            m = moments[row]
            for k in range(bins):
                near[row, k] = m[t + 1, k] + m[t + 2, k] + m[t + 3, k]
                near[row, k] += outer * (m[t, k] + m[t + 4, k])
        for k in range(bins):
            aa, bb, re, im = near[0, k], near[1, k], near[2, k], near[3, k]
            threshold = thresholds[k]
            threshold += threshold * threshold / (aa + bb + np.float32(1e-3) * threshold)
            apart = max(aa * bb - re * re - im * im, np.float32(0))
            scale = threshold / (apart + threshold * (aa + bb + threshold))
            a, b, shared = left[t, k], right[t, k], np.complex64(complex(re, im))
            result[0, t, k] = a - scale * ((bb + threshold) * a - shared * b)
            result[channels - 1, t, k] = b - scale * ((aa + threshold) * b - shared.conjugate() * a)
    return result
