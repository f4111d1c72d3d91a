"""The delay, polarity and all-pass that bring what two microphones share into phase."""

from typing import NamedTuple

import numpy as np

from takesmith.dsp.stft import power, stft_at
from takesmith.multitrack.views import CELL_S, powers
from takesmith.source import Audio, Computed, Source
from takesmith.task import Task

_PIECE_S, _PIECES = 3.0, 24  # the loudest pieces are compared
_LOWEST_HZ, _MOST_DELAY_S = 30, 0.06
_EMPTY = 1e-7  # of the strongest bin. Fainter ones hold mostly the window's leakage
_FINE = 8  # delays are tried in eighths of a sample, and then interpolated
# The all-pass turns by at most four of so many steps in a sixth of an octave. So no frequency is
# delayed against its neighbours by more than about half of its own period, and attacks stay sharp.
_STEPS, _MOST_STEPS, _BANDS_AN_OCTAVE = 64, 4, 6
_TURNING_COST = 0.0002  # of the match, for each step
_CLEAR_GAIN = 0.03  # in the match, on pieces that the all-pass was not fitted to


class Shared(NamedTuple):
    """Spectra summed over the even pieces and over the odd ones: (2, bins) each."""

    cross: np.ndarray
    guide: np.ndarray
    other: np.ndarray
    hz: np.ndarray

    @classmethod
    def of(cls, guide: Source, other: Source, task: Task) -> "Shared":
        """Of two mono sources that lie frame for frame."""
        stft = stft_at(other.sample_rate, hop=4096, hops=2)
        levels = [powers(source, task, share=0.2)[0] for source in (guide, other)]
        both = np.flatnonzero((levels[0] > 0) & (levels[1] > 0))
        first, cells = (both[0], both[-1] + 1 - both[0]) if len(both) else (0, 1)
        size = max(1, min(round(_PIECE_S / CELL_S), cells // 6))
        starts = np.arange(first, first + cells, size)
        loudness = np.prod([np.add.reduceat(each, starts) for each in levels], axis=0)
        cell = round(CELL_S * other.sample_rate)

        def compare(start: int) -> np.ndarray:
            span = start * cell - stft.hop // 2, (start + size + 1) * cell + stft.hop
            if cells * cell > 8 * stft.size:  # where both are cut off, they would seem in step
                stop = min(span[1], (first + cells - 1) * cell)
                span = min(max(span[0], (first + 1) * cell), stop - stft.size), stop
            x, y = (stft.forward_unpadded(source.read(*span)[0]) for source in (guide, other))
            return np.stack(
                [(y * x.conj()).sum(axis=0), power(x).sum(axis=0), power(y).sum(axis=0)]
            )

        sums = np.zeros((3, 2, stft.bins), complex)
        chosen = np.sort(starts[np.argsort(loudness)[-_PIECES:]]).tolist()
        for number, piece in enumerate(task.map(compare, chosen, share=1)):
            sums[:, number % 2] += piece
        return cls(sums[0], sums[1].real, sums[2].real, stft.frequencies(other.sample_rate))

    def votes(self, half: slice | int = slice(None), *, level_hz: float = 0) -> np.ndarray:
        """Each bin's phase, at a length that says how much it matters. The lengths add up to one.

        Each octave counts by its loudness and coherence. Under `level_hz`, each hertz does.
        """
        cross, guide, other = (np.atleast_2d(each[half]).sum(axis=0) for each in self[:3])
        level, hz = np.sqrt(guide * other) + 1e-30, np.maximum(self.hz, max(level_hz, 1))
        votes = cross * abs(cross) / level**2 * (level * hz) ** 0.25 / hz * (self.hz > _LOWEST_HZ)
        votes *= level / (level + _EMPTY * level.max())
        return votes / (abs(votes).sum() + 1e-30)

    def match(self, phase: np.ndarray | float, half: slice | int = slice(None)) -> float:
        """With the other turned so: 1 if all that they share is in phase, and -1 if it cancels."""
        return float((self.votes(half) * np.exp(1j * phase)).real.sum())

    def turn(self, delay_s: float, inverted: bool) -> np.ndarray:
        """The phase that takes this delay and polarity out."""
        return 2 * np.pi * self.hz * delay_s + np.pi * inverted

    def best_delay(self, *, may_invert: bool, by_arrival: bool = False) -> tuple[float, bool]:
        """How late the other is, and whether it is inverted.

        That which sums best; or that of the direct sound, which the treble shows.
        """
        size, rate = 2 * _FINE * (len(self.hz) - 1), 2 * _FINE * self.hz[-1]
        reach = min(round(_MOST_DELAY_S * rate), size // 2 - 2)
        votes = self.votes(level_hz=8000 * by_arrival)
        matches = np.roll(np.fft.irfft(votes, size), reach + 1)[: 2 * reach + 3]
        best = 1 + int((abs(matches) if may_invert else matches)[1:-1].argmax())
        left, middle, right = matches[best - 1 : best + 2]
        between = 0.5 * (left - right) / ((left - 2 * middle + right) or 1)
        return float(best - reach - 1 + np.clip(between, -1, 1)) / rate, bool(
            middle < 0 and may_invert
        )

    def all_pass(self, *delays: tuple[float, bool]) -> tuple[float, bool, np.ndarray | None]:
        """One of these delays and polarities, and the smooth phase to add to it.

        The first, with none, unless an all-pass clearly gains on it.
        """
        turns = [self.turn(*each) for each in delays]
        matches = [
            np.mean([self.match(turn + self._smoothest(turn, half), 1 - half) for half in (0, 1)])
            for turn in turns
        ]
        best = int(np.argmax(matches))
        if matches[best] - np.mean([self.match(turns[0], half) for half in (0, 1)]) < _CLEAR_GAIN:
            return *delays[0], None
        return *delays[best], self._smoothest(turns[best], slice(None))

    def _smoothest(self, turn: np.ndarray, half: slice | int) -> np.ndarray:
        """The best path (Viterbi) of the phase through the bands."""
        places = _BANDS_AN_OCTAVE * np.log2(np.maximum(self.hz / _LOWEST_HZ, 1))
        votes, bands = self.votes(half) * np.exp(1j * turn), places.round().astype(int)
        sums = np.bincount(bands, votes.real) + 1j * np.bincount(bands, votes.imag)
        scores = np.outer(sums, np.exp(2j * np.pi * np.arange(_STEPS) / _STEPS)).real
        moves = np.arange(-_MOST_STEPS, _MOST_STEPS + 1)
        total, chosen = scores[0], []
        for row in scores[1:]:
            options = np.stack([np.roll(total, m) - _TURNING_COST * m * m for m in moves])
            chosen.append(moves[options.argmax(axis=0)])
            total = options.max(axis=0) + row
        path = [int(total.argmax())]
        for move in reversed(chosen):
            path.append(path[-1] - move[path[-1] % _STEPS])
        phase = np.convolve(np.pad(path[::-1], 2, "edge"), [1, 2, 3, 2, 1], "valid") / 9
        phase = 2 * np.pi * (phase / _STEPS - np.round(phase[-1] / _STEPS))
        # A real filter has no phase but 0 or pi at either end of the spectrum.
        phase = np.interp(places, range(len(phase)), phase)
        for end, share in ((0, self.hz / _LOWEST_HZ), (-1, 8 * (1 - self.hz / self.hz[-1]))):
            rest = phase[end] - np.pi * np.round(phase[end] / np.pi)
            phase -= rest * np.cos(np.pi / 2 * share.clip(max=1)) ** 2
        return phase

    def sum_db(self, phase: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """By band: the two summed at equal levels, against the sum of their powers."""
        guide, other = (each.sum(axis=0) / (each.sum() + 1e-30) for each in self[1:3])
        cross = self.cross.sum(axis=0) / np.sqrt(self.guide.sum() * self.other.sum() + 1e-60)
        bands = np.geomspace(_LOWEST_HZ, self.hz[-1], 56)[:-1]
        starts = np.unique(np.searchsorted(self.hz, bands))
        added = np.add.reduceat(2 * (cross * np.exp(1j * phase)).real, starts)
        ratio = 1 + added / (np.add.reduceat(guide + other, starts) + 1e-30)
        return self.hz[starts], 10 * np.log10(ratio.clip(min=1e-3))


def filtered(source: Source, phase: np.ndarray) -> Source:
    """Through the all-pass that has this phase at evenly spaced frequencies."""
    fine = np.interp(np.arange(2 * len(phase) - 1) / 2, range(len(phase)), phase)
    taps = np.fft.fftshift(np.fft.irfft(np.exp(1j * fine)))
    half = len(taps) // 2
    taps *= np.sin(np.pi / 2 * np.clip(2 - 2 * abs(np.arange(-half, half)) / half, 0, 1)) ** 2
    size = 1 << (4 * len(taps) - 1).bit_length()
    response, step = np.fft.rfft(taps, size).astype(np.complex64), size - len(taps)

    def read(start: int, stop: int) -> Audio:
        parts = []
        for first in range(start, stop, step):
            given = source.read(first - half, min(first + step, stop) + half)
            spectrum = np.fft.rfft(given, size, norm="ortho") * response
            parts.append(np.fft.irfft(spectrum, norm="ortho")[:, len(taps) : given.shape[1]])
        return np.hstack(parts)

    return Computed(source, read)
