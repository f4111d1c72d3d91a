"""One stretch of a recording, with the analyses that the judge and its proposals share."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from takesmith.dsp.resample import resample
from takesmith.dsp.stft import Stft, power, size_at_rate
from takesmith.models.click_judge.search import HOP, Candidates, find_candidates
from takesmith.source import Audio

STRETCH_S, OVERLAP_S = 14.0, 2.0
LOW_RATE = 4000
LANE_RATE = 48000  # a higher rate is dealt out, sample by sample, into lanes of about this rate
LANE_PADDING = 4 * HOP  # a click's features reach two hops from it, and its long model three
BINS, CELLS = 928, 16  # of a moment's spectrum, up to 20 kHz, and of its waveform
_EDGE = 24  # a recording may start or stop abruptly, which is no click


class Lane(NamedTuple):
    signal: np.ndarray  # float64, with `LANE_PADDING` before it
    found: Candidates


def moment_frames(sample_rate: float) -> int:
    """The judge's step through time: about 23 ms."""
    return max(3 * CELLS, size_at_rate(1024, sample_rate))


def lane_count(sample_rate: float) -> int:
    return max(1, round(sample_rate / LANE_RATE))


class Channel:
    """One channel at a peak of one. Clicks are sought only in the frames that are its `own`."""

    def __init__(self, samples: np.ndarray, sample_rate: float, own: range) -> None:
        self.peak = float(abs(samples).max())
        self.signal: np.ndarray = samples / np.float32(self.peak or 1)
        self.sample_rate, self.own = sample_rate, own

    @cached_property
    def power(self) -> float:
        return float(np.einsum("i,i->", self.signal, self.signal)) / len(self.signal)

    @cached_property
    def low(self) -> np.ndarray:
        """At `LOW_RATE`. An offset would ring at the ends, so it goes round the filter."""
        offset = self.signal.mean()
        return resample(self.signal - offset, self.sample_rate, LOW_RATE) + offset

    @cached_property
    def lanes(self) -> list[Lane]:
        """Each with its prediction error under a short autoregressive model."""
        count, lanes = lane_count(self.sample_rate), []
        for lane in range(count):
            samples = self.signal[lane::count]
            signal = np.zeros(2 * LANE_PADDING + len(samples) + -len(samples) % HOP)
            signal[LANE_PADDING:][: len(samples)] = samples
            first = LANE_PADDING + max(_EDGE, self.own.start // count)
            last = LANE_PADDING + min(len(samples) - _EDGE, self.own.stop // count)
            lanes.append(Lane(signal, find_candidates(signal, first, last)))
        return lanes

    @cached_property
    def surprise(self) -> np.ndarray:
        """How far each sample is from its prediction, in deviations of the error nearby."""
        result, count = np.empty_like(self.signal), len(self.lanes)
        for index, lane in enumerate(self.lanes):
            own = result[index::count]
            np.abs(lane.found.detection[0, LANE_PADDING:][: len(own)], out=own)
        return result

    def forget(self) -> None:
        """Frees the prediction errors, which take ten times the memory of the samples."""
        vars(self).pop("lanes", None)
        vars(self).pop("surprise", None)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The judge's inputs: power spectra (moments, BINS), and samples (moments, CELLS, n)."""
        hop = moment_frames(self.sample_rate)
        count = -(-len(self.signal) // (4 * hop)) * 4  # its slower layers take four at a time
        ends = hop // 2, count * hop - len(self.signal) + hop // 2
        padded = np.pad(self.signal, ends, "symmetric")
        spectra = Stft(2 * hop, hop).forward_unpadded(padded)[:, :BINS]
        powers = np.zeros((count, BINS), np.float32)
        powers[:, : spectra.shape[1]] = power(spectra)
        return powers, padded[hop // 2 :][: count * hop].reshape(count, CELLS, -1)


class Heard:
    """`channels` leaves out silent ones, and copies; `rows` lists the channels behind each."""

    def __init__(self, audio: Audio, sample_rate: float, own: range | None = None) -> None:
        self.audio, self.sample_rate = audio, sample_rate
        self.rows: list[list[int]] = []
        for row, samples in enumerate(audio):
            twins = (rows for rows in self.rows if np.array_equal(audio[rows[0]], samples))
            if rows := next(twins, None):
                rows.append(row)
            elif samples.any():
                self.rows.append([row])
        own = range(audio.shape[1]) if own is None else own
        self.channels = [Channel(audio[rows[0]], sample_rate, own) for rows in self.rows]

    @cached_property
    def loudest(self) -> int:
        return int(np.argmax([channel.peak * channel.power**0.5 for channel in self.channels]))
