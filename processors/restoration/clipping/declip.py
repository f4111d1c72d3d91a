"""Rebuilds clipped peaks."""

import math
from functools import partial

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.dsp.stft import Stft, overlap_add, size_at_rate
from takesmith.parameters import OptionalNumber
from takesmith.processor import Restorer
from takesmith.restoration.clipping.levels import Plateau, find_plateaus
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

ROUNDS = 60
THRESHOLDS_DB = (18.0, -42.0)  # of the first and last round, against white noise at the clip level
MOMENTUM = 0.86
OUTER = 0.5  # the weight of frames two hops away in a covariance
REACH = 6  # hops on each side of a clipped sample that take part
GOLDEN = 0.382  # moves the frames each round, so that no sample is always at a frame's edge


class Declip(Restorer):
    """Finds the clipping level of each channel and side, and rebuilds the peaks beyond it.

    It looks for the sparsest spectrogram that agrees with every unclipped sample and passes the
    level at every clipped one: social sparsity, here with two channels shrunk together. Only
    clipped samples change. Peaks may end above full scale, and are left there.

    Takes (channels, frames) or (frames, channels), and returns the same shape.

    >>> tone = np.sin(np.arange(20000, dtype="float32") * 0.0627)
    >>> round(float(Declip()(tone.clip(-0.8, 0.8), 44100).max()), 1)
    1.0
    """

    level_db = OptionalNumber(
        None, -60, 24, unit="dB", help="Samples at or beyond this level count as clipped."
    )

    def study(self, source: Source, task: Task) -> Plan:
        if self.level_db is None:
            plateaus = find_plateaus(source, task)
        else:
            plateaus = _beyond(10 ** (self.level_db / 20), source, task)
        if not plateaus:
            return Plan(findings={"clipped_share": 0.0, "summary": "no clipping"})
        share = sum(plateau.samples for plateau in plateaus) / source.frames / source.channels
        level_db = 20 * math.log10(min(plateau.low for plateau in plateaus))
        size = size_at_rate(4096, source.sample_rate)
        stft = Stft(size, size // 2, "sine")
        return Plan(
            partial(_render, plateaus=plateaus, stft=stft),
            context=REACH * stft.hop,
            align=stft.hop,
            block=96 * stft.hop,
            findings={
                "clipped_share": share,
                "clip_level_db": round(level_db, 2),
                "summary": f"{100 * share:.2g} % of samples clipped at {level_db:.1f} dB",
            },
        )


def _beyond(level: float, source: Source, task: Task) -> list[Plateau]:
    """The plateaus at a level that the user gives, with a little slack for its rounding."""
    low, counts = level * 0.999, np.zeros((2, source.channels), np.int64)
    for more in task.scan(source, lambda x, _: [(x >= low).sum(1), (x <= -low).sum(1)], share=0.05):
        counts += more
    return [
        Plateau(channel, 1 - 2 * below, low, math.inf, int(count))
        for (below, channel), count in np.ndenumerate(counts)
        if count
    ]


def _render(block: Audio, start: int, *, plateaus: list[Plateau], stft: Stft) -> Audio:
    free = np.zeros(block.shape, np.int8)  # the way each sample may move
    for channel, sign, low, high, _ in plateaus:
        height = sign * block[channel].astype(np.float64)
        free[channel, (low <= height) & (height < high)] = sign
    result = block.copy()
    for first in range(0, len(block), 2):
        pair = slice(first, first + 2)
        level = max((p.low for p in plateaus if p.channel // 2 == first // 2), default=0)
        for span in _stretches(free[pair], stft.hop):
            given, moves = block[pair, span], free[pair, span]
            rebuilt = _rebuild((given / np.float64(level)).astype(np.float32), moves, stft)
            outward = (rebuilt * np.float64(level)).astype(np.float32)
            result[pair, span] = np.where(moves * (outward - given) > 0, outward, given)
    return result


def _stretches(free: np.ndarray, hop: int) -> list[slice]:
    """The parts of a block that are near clipping, in whole hops."""
    clipped = free.reshape(len(free), -1, hop).any(axis=(0, 2))
    near = np.convolve(clipped, np.ones(REACH + 1), "same") > 0
    edges = np.flatnonzero(np.diff(near, prepend=False, append=False)) * hop
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]


def _rebuild(given: Audio, free: np.ndarray, stft: Stft) -> Audio:
    """Shrinks the spectrum and restores what is known, in turn, under a falling threshold."""
    size, hop = stft.size, stft.hop
    audio = np.pad(given, ((0, 0), (size, size + hop)))
    rows, columns = np.nonzero(free)
    signs, bounds = free[rows, columns], given[rows, columns]
    columns = columns + size
    estimate = bounds
    for turn, threshold_db in enumerate(np.linspace(*THRESHOLDS_DB, ROUNDS)):
        shift = int(turn * GOLDEN % 1 * hop)
        spectrum = stft.forward_unpadded(audio[:, shift:])
        # A frame's power grows with the square of its size for a tone, which is what must stay.
        threshold = np.float32(10 ** (threshold_db / 10) * 1.5 * size**2 / 4096)
        frames = np.fft.irfft(_shrunk(np.ascontiguousarray(spectrum), threshold), size)
        frames *= stft.window
        proposed = overlap_add(frames, hop)[rows, columns - shift]
        previous, estimate = estimate, np.where(signs * (proposed - bounds) > 0, proposed, bounds)
        audio[rows, columns] = estimate + np.float32(MOMENTUM) * (estimate - previous)
    audio[rows, columns] = estimate
    return audio[:, size : -size - hop]


@compiled
def _shrunk(spectrum: np.ndarray, threshold: np.float32) -> np.ndarray:
    """The Wiener filter R / (R + threshold), where R is the channels' covariance over time nearby.

    What two channels share stands out from the distortion, which they rarely share.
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
            apart = max(aa * bb - re * re - im * im, np.float32(0))
            scale = threshold / (apart + threshold * (aa + bb + threshold))
            a, b, shared = left[t, k], right[t, k], np.complex64(complex(re, im))
            result[0, t, k] = a - scale * ((bb + threshold) * a - shared * b)
            result[channels - 1, t, k] = b - scale * ((aa + threshold) * b - shared.conjugate() * a)
    return result
