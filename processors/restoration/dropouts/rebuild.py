"""Rebuilds gaps from the audio round them. A gap's result never depends on how blocks are cut."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from takesmith.dsp.moving import moving_mean
from takesmith.dsp.stft import stft_at
from takesmith.restoration.dropouts import prediction, similar
from takesmith.restoration.dropouts.lost import Gap
from takesmith.restoration.guard import fits
from takesmith.source import Audio, Source

LONGEST_SOLVED_S = 0.1  # the exact solution costs the square of the length
LONGEST_PREDICTED_S = 0.035  # past this, prediction alone leaves a hole in the treble
LONG_REACH, LONG_ORDER = 16384, 3072  # at 44.1 kHz, for a gap that is too long to solve
CROWDED_ROUNDS = 3  # gaps that lie close start from poor guesses of each other
MOST_SCALE = 2.2  # models grow with the sample rate only up to 96 kHz
WEAK = 0.1  # of the strongest axis' power. A weaker one gets the quick models only
LIP = 32  # samples
EDGE_HZ = 40  # the width of a band's slopes, which lie outside it


class Rebuilder:
    """Fills gaps between `low_hz` and `high_hz`."""

    def __init__(
        self, source: Source, gaps: Sequence[Gap], low_hz: float = 0, high_hz: float = np.inf
    ) -> None:
        self.source, self.gaps, self.band = source, gaps, (low_hz, high_hz)
        self.rate = source.sample_rate
        self.scale = min(self.rate / 44100, MOST_SCALE)
        self.reach = round(self.scale * prediction.REACH)
        self._starts, self._stops = (
            np.array([(gap.start, gap.stop) for gap in gaps]).reshape(-1, 2).T
        )
        self._estimate = lru_cache(maxsize=256)(self._estimated)

    def filling(self, gap: Gap) -> Audio | None:
        """The samples for its channels, or None if they are far louder than what lies around."""
        length = gap.stop - gap.start
        reach = max(self.reach, length)
        around = self._read(gap.start - reach, gap.stop + reach)[list(gap.channels)]
        if not fits(rebuilt := self._rebuilt(gap), around):
            # A step just outside the gap, as at a stutter's joint, is taken for a steep slope that
            # goes on inside. So those samples are left out too.
            wider = replace(
                gap, start=max(0, gap.start - LIP), stop=min(self.source.frames, gap.stop + LIP)
            )
            again = Rebuilder(
                self.source, [wider if other == gap else other for other in self.gaps]
            )
            rebuilt = again._rebuilt(wider)[:, gap.start - wider.start :][:, :length]
        return self._confined(gap, rebuilt).astype(np.float32) if fits(rebuilt, around) else None

    def _within(self, start: int, stop: int) -> list[Gap]:
        near = np.flatnonzero((self._starts < stop) & (self._stops > start))
        return [self.gaps[index] for index in near.tolist()]

    def _read(self, start: int, stop: int) -> np.ndarray:
        return self.source.read(start, stop).astype(np.float64)

    def _sides(self, gap: Gap, reach: int) -> tuple[np.ndarray, np.ndarray]:
        """The sound audio next to a gap in its channels: up to `reach`, or to another gap."""
        first, last = max(0, gap.start - reach), min(self.source.frames, gap.stop + reach)
        for other in self._within(first, last):
            if other != gap and set(other.channels) & set(gap.channels):
                if other.start < gap.start:
                    first = min(max(first, other.stop), gap.start)
                if other.stop > gap.stop:
                    last = max(min(last, other.start), gap.stop)
        rows = list(gap.channels)
        return self._read(first, gap.start)[rows], self._read(gap.stop, last)[rows]

    def _guess_from_sides(self, gap: Gap) -> np.ndarray:
        sides = self._sides(gap, round(self.scale * LONG_REACH))
        return self._guess(*sides, gap.stop - gap.start)

    def _guess(self, before: np.ndarray, after: np.ndarray, length: int) -> np.ndarray:
        axes = _principal_axes(np.hstack([before[:, -self.reach :], after[:, : self.reach]]))
        sides = zip(axes.T @ before, axes.T @ after, strict=True)
        if length > LONGEST_SOLVED_S * self.rate:
            order = round(self.scale * LONG_ORDER)
            rows = [prediction.from_both_sides(a, b, length, order) for a, b in sides]
        else:
            rows = [prediction.first_guess(a, b, length, self.scale) for a, b in sides]
        return axes @ np.reshape(rows, (-1, length))

    def _estimated(self, gap: Gap, rounds: int) -> np.ndarray:
        """Each round refines it among its neighbours as the round before left them."""
        if not rounds:
            return self._guess_from_sides(gap)
        return self._refined(self._surroundings(gap, rounds - 1)[list(gap.channels)])

    def _surroundings(self, gap: Gap, rounds: int) -> np.ndarray:
        first = gap.start - self.reach
        around = self._read(first, gap.stop + self.reach)
        for other in self._within(first, gap.stop + self.reach):
            _paste(around, first, other, self._estimate(other, rounds))
        return around

    def _rebuilt(self, gap: Gap) -> np.ndarray:
        length, close = gap.stop - gap.start, round(self.scale * prediction.LONG[1])
        is_crowded = len(self._within(gap.start - close, gap.stop + close)) > 1
        around = self._surroundings(gap, CROWDED_ROUNDS if is_crowded else 0)
        if len(gap.channels) < len(around):
            borrowed = _from_other_channels(around, gap.channels, self.reach, self.rate)
            rest = around[list(gap.channels)] - borrowed
            sides = rest[:, : self.reach], rest[:, -self.reach :]
            if np.hstack(sides).var() < 0.1 * around[list(gap.channels)].var():
                inside = slice(self.reach, -self.reach)
                rest[:, inside] = self._guess(*sides, length)
                return borrowed[:, inside] + self._refined(rest)
        guess = self._refined(around[list(gap.channels)])
        return self._enriched(gap, guess) if length > LONGEST_PREDICTED_S * self.rate else guess

    def _refined(self, around: np.ndarray) -> np.ndarray:
        length = around.shape[1] - 2 * self.reach
        if length > LONGEST_SOLVED_S * self.rate:
            return around[:, self.reach : -self.reach]
        axes = _principal_axes(around)
        turned = axes.T @ around
        powers = np.square(turned).sum(axis=1)
        rows = [
            prediction.second_guess(row, self.reach, length, self.scale, thorough=matters)
            for row, matters in zip(turned, powers > WEAK * powers.max(initial=0), strict=True)
        ]
        return axes @ np.reshape(rows, (-1, length))

    def _enriched(self, gap: Gap, guess: np.ndarray) -> np.ndarray:
        """Adds what the same prediction misses in a similar passage. That is zero at both ends."""
        length, search = gap.stop - gap.start, round(similar.SEARCH_S * self.rate)
        first, last = max(0, gap.start - search), min(self.source.frames, gap.stop + search)
        audio = self._read(first, last)[list(gap.channels)]
        spoilt = [(other.start - first, other.stop - first) for other in self._within(first, last)]
        axes = _principal_axes(audio)
        peak = np.abs(audio).max()
        if not peak:
            return guess
        main = axes[:, -1] @ audio / peak
        found = similar.similar_passage(
            main, gap.start - first, gap.stop - first, spoilt, self.rate
        )
        if found is None:
            return guess
        start, stop = first + found.start, first + found.start + length
        twin = Gap(start, stop, gap.channels, gap.what)
        around = self._read(start - self.reach, stop + self.reach)[list(gap.channels)]
        lent = found.gain * around[:, self.reach : -self.reach]
        around[:, self.reach : -self.reach] = self._guess_from_sides(twin)
        unforeseen = lent - found.gain * self._refined(around)
        if found.is_copy:
            return guess + unforeseen
        parts = guess / peak, lent / peak, unforeseen / peak
        return guess + peak * similar.shortfall(*parts, self.rate)

    def _confined(self, gap: Gap, rebuilt: np.ndarray) -> np.ndarray:
        low, high = self.band
        if not low and high >= self.rate / 2:
            return rebuilt
        given = self._read(gap.start, gap.stop)[list(gap.channels)]
        length = given.shape[1]
        size = 1 << (length + round(self.rate / EDGE_HZ)).bit_length()
        hz = np.fft.rfftfreq(size, 1 / self.rate)
        inside = np.clip(1 + np.minimum(hz - low, high - hz) / EDGE_HZ, 0, 1)
        change = np.fft.rfft(rebuilt - given, size) * np.sin(np.pi / 2 * inside) ** 2
        return given + np.fft.irfft(change, size)[:, :length]


def pasted(block: Audio, start: int, *, filled: Mapping[Gap, Audio]) -> Audio:
    result = block.copy()
    for gap, samples in filled.items():
        if gap.start < start + block.shape[1] and gap.stop > start:
            _paste(result, start, gap, samples)
    return result


def _paste(audio: np.ndarray, start: int, gap: Gap, samples: np.ndarray) -> None:
    """Writes the part of a gap that lies in `audio`, which begins at frame `start`."""
    first, last = max(gap.start, start), min(gap.stop, start + audio.shape[1])
    part = samples[:, first - gap.start : last - gap.start]
    audio[list(gap.channels), first - start : last - start] = part


def _principal_axes(audio: np.ndarray) -> np.ndarray:
    """(channels, axes), the strongest last. Without empty ones, mono in two channels stays so."""
    powers, axes = np.linalg.eigh(audio @ audio.T)
    return axes[:, powers > 1e-12 * powers[-1]]


def _from_other_channels(
    around: np.ndarray, lost: tuple[int, ...], reach: int, rate: float
) -> np.ndarray:
    """The lost channels as the best filter of the others gives them, fitted outside the gap."""
    stft, peak = stft_at(rate, hop=512, hops=4), np.abs(around).max() or 1
    spectra = stft.forward((around / peak).astype(np.float32))
    centres = np.arange(spectra.shape[1]) * stft.hop
    clear = np.minimum(centres, around.shape[1] - centres) < reach - stft.size // 4
    kept = [channel for channel in range(len(around)) if channel not in lost]
    fit = spectra[:, clear].astype(np.complex128).transpose(2, 0, 1)
    moments = moving_mean(fit @ fit.conj().transpose(0, 2, 1), 3, axis=0)
    own, cross = moments[:, kept][:, :, kept], moments[:, kept][:, :, list(lost)]
    ridge = 1e-3 * np.abs(np.trace(own, axis1=1, axis2=2)) + 1e-12
    filters = np.linalg.solve(own + ridge[:, None, None] * np.eye(len(kept)), cross).conj()
    borrowed = np.einsum("bkl,ktb->ltb", filters, spectra[kept]).astype(np.complex64)
    return peak * stft.inverse(borrowed, around.shape[1]).astype(np.float64)
