"""The sinusoidal model: spectral peaks, tracks and resynthesis, for one channel."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.jit import compiled
from takesmith.dsp.stft import overlap_add, power, window

LOBE_BINS = 4  # on each side of a Blackman-Harris main lobe's centre
LOBE_STEPS = 512  # table entries a bin


class Peaks(NamedTuple):
    """Arrays of shape (frames, most), strongest first. An unused place has amplitude 0."""

    hz: np.ndarray
    amplitude: np.ndarray
    phase: np.ndarray  # at the frame's centre

    def where(self, kept: np.ndarray) -> "Peaks":
        return self._replace(amplitude=self.amplitude * kept)


def find_peaks(
    samples: np.ndarray,
    sample_rate: float,
    *,
    taper: np.ndarray,
    size: int,
    hop: int,
    threshold_db: float,
    most: int,
) -> Peaks:
    """The `most` strongest peaks of each frame. Frame `t` is centred on sample `t * hop`.

    `taper` peaks at index `len(taper) // 2` and is padded to `size`, which is even. The
    threshold applies to the spectrum under a unit-sum window, where a full-scale sine is -6 dB.
    """
    padded = np.zeros(-(-len(samples) // hop) * hop + size, np.float32)
    padded[size // 2 : size // 2 + len(samples)] = samples
    centred = np.zeros(size, np.float32)
    first = size // 2 - len(taper) // 2
    centred[first : first + len(taper)] = taper * (size / taper.sum())
    spectrum = np.fft.rfft(sliding_window_view(padded, size)[::hop] * centred, norm="forward")
    spectrum[:, 1::2] *= -1  # refers phases to the centre, which makes them flat across a lobe
    found = np.zeros((3, len(spectrum), most))
    _pick(spectrum, power(spectrum), 10 ** (threshold_db / 10), found)
    return Peaks(found[0] * sample_rate / size, found[1], found[2])


def track(
    peaks: Peaks,
    *,
    reach_hz: float = 0,
    reach_ratio: float = 0,
    reach_db: float = np.inf,
    gap_frames: int = 0,
    shortest_frames: int = 1,
) -> np.ndarray:
    """A track number for each peak, or -1 if it is unused or its track is too short.

    Strongest first, a peak continues the nearest free track within `reach_hz + reach_ratio * hz`
    and `reach_db` that has missed no more than `gap_frames`; otherwise it opens one.
    """
    numbers, lengths = _link(
        peaks.hz,
        peaks.amplitude,
        float(reach_hz),
        float(reach_ratio),
        10.0 ** (reach_db / 20),
        gap_frames,
    )
    return np.where(lengths[numbers] >= max(shortest_frames, 1), numbers, -1)


def synthesise(
    peaks: Peaks, sample_rate: float, *, hop: int, length: int, triangular: bool = True
) -> np.ndarray:
    """`length` samples from Blackman-Harris main lobes in spectra of `4 * hop` points.

    With `triangular`, each frame's window is swapped for a triangle two hops long, as in SMS.
    Without it, the frames are added as they are, which smooths changes over four hops.
    """
    size = 4 * hop
    spectrum = np.zeros((len(peaks.hz), size // 2 + 1), np.complex64)
    _add_lobes(spectrum, peaks.hz * (size / sample_rate), peaks.amplitude, peaks.phase, _lobe())
    frames = np.fft.irfft(spectrum * np.float32(size), size)
    taper = window("blackmanharris", size)
    if not triangular:
        return overlap_add(frames, hop)[2 * hop :][:length] / (taper.sum() / hop)
    triangle = (1 - abs(np.arange(-hop, hop) / hop)).astype(np.float32)
    return overlap_add(frames[:, hop:-hop] * (triangle / taper[hop:-hop]), hop)[hop:][:length]


@cache
def _lobe() -> np.ndarray:
    """The window's transform, by distance from its centre."""
    size = 256
    spectrum = np.fft.rfft(window("blackmanharris", size).astype(float), size * LOBE_STEPS)
    spectrum *= np.exp(1j * np.pi * np.arange(len(spectrum)) / LOBE_STEPS)
    return spectrum.real[: (LOBE_BINS + 1) * LOBE_STEPS] / size


@compiled
def _pick(spectrum: np.ndarray, level: np.ndarray, threshold: float, found: np.ndarray) -> None:
    candidates = np.empty(level.shape[1], np.int64)
    for frame in range(len(level)):
        row, count = level[frame], 0
        for k in range(1, len(row) - 1):
            if row[k] > threshold and row[k] > row[k - 1] and row[k] >= row[k + 1]:
                candidates[count] = k
                count += 1
        order = np.argsort(-row[candidates[:count]])
        for place in range(min(count, found.shape[2])):
            k = candidates[order[place]]
            floor = 1e-4 * row[k]  # no windowed sinusoid falls faster; a null would bend the fit
            left, right = np.log(max(row[k - 1], floor)), np.log(max(row[k + 1], floor))
            middle = np.log(np.float64(row[k]))
            offset = 0.5 * (left - right) / min(left - 2 * middle + right, -1e-12)
            beside = spectrum[frame, k + 1 if offset > 0 else k - 1]
            turn = np.angle(np.complex128(beside) * np.conj(spectrum[frame, k]))
            found[0, frame, place] = k + offset
            found[1, frame, place] = 2 * np.exp((middle - offset * (left - right) / 4) / 2)
            found[2, frame, place] = np.angle(spectrum[frame, k]) + abs(offset) * turn


@compiled
def _link(
    hz: np.ndarray, amplitude: np.ndarray, reach_hz: float, ratio: float, gain: float, gap: int
) -> tuple[np.ndarray, np.ndarray]:
    frames, most = hz.shape
    numbers = np.full((frames, most), -1, np.int64)
    lengths = np.zeros(hz.size + 1, np.int64)  # the last stays 0, for number -1
    seen = np.zeros(hz.size, np.int64)
    last_hz, last_amplitude = np.zeros(hz.size), np.zeros(hz.size)
    alive = np.empty(most * (gap + 2), np.int64)
    living = opened = 0
    for frame in range(frames):
        kept = 0
        for i in range(living):
            if frame - seen[alive[i]] <= gap + 1:
                alive[kept] = alive[i]
                kept += 1
        living = kept
        for place in range(most):
            here, level = hz[frame, place], amplitude[frame, place]
            if level == 0:
                continue
            best, reach = -1, reach_hz + ratio * here
            for i in range(kept):
                other = alive[i]
                distance = abs(last_hz[other] - here)
                if distance < reach and seen[other] < frame:
                    change = level / last_amplitude[other]
                    if 1 / gain < change < gain:
                        best, reach = other, distance
            if best < 0:
                best = alive[living] = opened
                seen[best] = frame - 1
                living, opened = living + 1, opened + 1
            lengths[best] += frame - seen[best]
            numbers[frame, place], seen[best] = best, frame
            last_hz[best], last_amplitude[best] = here, level
    return numbers, lengths


@compiled
def _add_lobes(
    spectrum: np.ndarray,
    bins: np.ndarray,
    amplitude: np.ndarray,
    phase: np.ndarray,
    lobe: np.ndarray,
) -> None:
    top = spectrum.shape[1] - 1
    for frame in range(bins.shape[0]):
        for place in range(bins.shape[1]):
            centre = bins[frame, place]
            if amplitude[frame, place] == 0 or not 0 < centre < top:
                continue
            phasor = amplitude[frame, place] / 2 * np.exp(1j * phase[frame, place])
            for k in range(round(centre) - LOBE_BINS, round(centre) + LOBE_BINS + 1):
                value = phasor * lobe[round(abs(k - centre) * LOBE_STEPS)] * (1 - 2 * (k & 1))
                if 0 <= k <= top:
                    spectrum[frame, k] += value
                if -top <= k <= 0:
                    spectrum[frame, -k] += np.conj(value)
                elif top <= k <= 2 * top:
                    spectrum[frame, 2 * top - k] += np.conj(value)
