"""Giving each note its own part of a mixture's spectrum."""

from collections.abc import Sequence

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.dsp.stft import Spectrum, power
from takesmith.tuning.notes import kalman
from takesmith.tuning.notes.played import NoteStft, PlayedNote, normalised, stretched

# The power that a partial is expected to put in the bins around it.
LOBE_BINS = 0.62  # the standard deviation of a Hann window's main lobe, in power
LEAST_COVER = 0.2  # a note that fills part of a window has a wider lobe, up to five times
SWEEP_VARIANCE = 0.3  # what a glide adds to the lobe's variance, for its slope squared
GAUSSIAN_PEAK = 0.4  # one over the root of two pi
SKIRT = 0.003  # the level of what a partial spills outside its lobe
SKIRT_SQUARE = 4  # that spill halves at two deviations
# Far from the partial, a bin holds its noise and not its steady part. In bins, squared:
HALF_STEADY, LAST_STEADY = 8, 36

STEADY_LINE_HZ = 0.3  # even a steady partial swells and decays
LINE_PER_JITTER = 2.0  # a line's half width, for each Hz that its partial strays
LEVEL_SMOOTHING_S = 0.12
COVER_EXPONENT = 1.5  # a part-filled window's power lies between the cover and its square

# After its end, no partial may outlast the lower third of its five strongest by more than 6 dB,
# nor be smoothed up by more than 3.
RELEASE_PARTIALS, RELEASE_MARGIN, RELEASE_SMOOTHING_MARGIN = 5, 4, 2
BEFORE_END_FRAMES = 3  # the last frame whose window lies wholly before the end

FLOOR_BAND_HZ = 350
FLOOR = 3.0  # from a band's lower fifth to about the mean of its noise
CLAIM = 20.0  # what is this much above the notes' expected power is something else
MODEL_ERROR = 1e-4  # of the expected power: no note is believed to better than 40 dB
# The first guess gives harmonic n a power of 1/n². What no note claims falls likewise, from here.
UNCLAIMED_LEVEL, UNCLAIMED_CORNER_BIN = 4, 20
POLE_PER_REACH = 1.4  # root two: one pole, run both ways, then has a deviation of `reach`


class NoteModel:
    """One note within the frames of one mixture. Arrays are (frames, partials)."""

    def __init__(
        self, note: PlayedNote, stft: NoteStft, times_s: np.ndarray, attacks_s: np.ndarray
    ) -> None:
        self.note, self.stft = note, stft
        cover = _window_before(note.silent_s - times_s, stft)
        cover -= _window_before(note.start_s - times_s, stft)
        self.frames = np.flatnonzero(cover > 0)
        self.times_s = times_s[self.frames]
        self.cover = cover[self.frames, None]  # the share of each frame's window that it fills
        half_s = 0.5 / stft.bin_hz
        later = attacks_s[attacks_s > note.start_s + 2 * half_s]
        # Frames in which it cannot truly grow: another note's attack, and its own release.
        self.capped = (abs(self.times_s[:, None] - later) < half_s).any(1)
        self.capped |= self.times_s > note.end_s
        self.rows = slice(0)
        self.partials_hz = note.partials_hz(stft.top_hz)
        self.level = self.cover**2 * (self.partials_hz / note.hz) ** -2
        self.place()

    def place(self) -> None:
        """Follows the note's latest pitch, stiffness and bend."""
        numbers = np.arange(1, len(self.partials_hz) + 1)
        self.partials_hz = self.note.hz * stretched(numbers, self.note.stiffness)
        self.hz = np.outer(self.note.bend_at(self.times_s), self.partials_hz)
        self.step_hz = (self.hz + np.vstack([self.hz[:1], self.hz[:-1]])) / 2
        centres = self.hz / self.stft.bin_hz
        self.centres = np.minimum(centres.round(), self.stft.bins - 1).astype(np.int64)
        half = centres[:, :1] / 2
        edges = np.hstack([half, (centres[:, 1:] + centres[:, :-1]) / 2, centres[:, -1:] + half])
        self.edges = np.maximum(np.minimum(np.ceil(edges), self.stft.bins).astype(np.int64), 0)

    def expect(self, variance: np.ndarray, turn: np.ndarray) -> None:
        """Fills its rows with the power that it should have in each bin, and its phase steps."""
        stft, stray_hz = self.stft, self.note.jitter * self.partials_hz
        slope_hz = 2 * (self.hz - self.step_hz)
        width = LOBE_BINS**2 / np.maximum(self.cover, LEAST_COVER) ** 2
        width = np.sqrt(width + (stray_hz**2 + SWEEP_VARIANCE * slope_hz**2) / stft.bin_hz**2)
        line_hz = STEADY_LINE_HZ + LINE_PER_JITTER * stray_hz
        cut = abs(np.diff(self.cover, axis=0, prepend=0)) / self.cover
        memory = np.exp(-2 * np.pi * stft.hop_s * line_hz - cut)
        memory[0] = 0
        angle = (2 * np.pi * stft.hop_s * self.step_hz).astype(np.float32)
        step = (np.cos(angle) + 1j * np.sin(angle)) * memory.astype(np.float32)
        _spread(
            self.hz / stft.bin_hz,
            self.edges,
            self.level,
            width,
            step,
            variance[self.rows],
            turn[self.rows],
        )

    def observe(self, parts: Spectrum) -> None:
        """Takes in its separated part: each partial's power, and its turn since the last frame."""
        self.part = parts[:, self.rows]
        self.power = np.zeros(self.hz.shape)
        self.lag = np.zeros(self.hz.shape, np.complex64)
        _gather(parts, self.rows.start, self.edges, self.power, self.lag)
        filled = self.cover**COVER_EXPONENT
        level = self.power / filled
        for frame in np.flatnonzero(self.capped[1:]) + 1:
            np.minimum(level[frame], level[frame - 1], out=level[frame])
        self._release(level)
        # Smoothed as amplitudes, since in powers a loud attack would spread a long way.
        amplitude = self.smoothed(np.sqrt(level), filled, LEVEL_SMOOTHING_S)
        self.level = filled * amplitude**2
        released = self.times_s > self.note.end_s
        most = RELEASE_SMOOTHING_MARGIN * filled * level
        self.level[released] = np.minimum(self.level, most)[released]

    def smoothed(self, values: np.ndarray, weights: np.ndarray, reach_s: float) -> np.ndarray:
        """A weighted running mean over its frames."""
        reach = reach_s / self.stft.hop_s
        return blurred(values * weights, reach) / blurred(weights, reach)

    def _release(self, level: np.ndarray) -> None:
        """After its end a note's partials die together, so none can live on in the next note."""
        end = np.searchsorted(self.times_s, self.note.end_s)
        if BEFORE_END_FRAMES <= end < len(level):
            last = level[end - BEFORE_END_FRAMES] + 1e-30
            strongest = np.argsort(last)[-RELEASE_PARTIALS:]
            left = np.sort(level[end:, strongest] / last[strongest])[:, (len(strongest) - 1) // 3]
            np.minimum(level[end:], RELEASE_MARGIN * np.outer(left, last), out=level[end:])


class Mixture:
    """A block of audio and the notes that sound in it. Each `separate` improves on the last."""

    def __init__(
        self, block: np.ndarray, start: int, notes: Sequence[PlayedNote], stft: NoteStft
    ) -> None:
        block, self.gain = normalised(block)
        self.spectrum = stft.forward(block)
        self.power = power(self.spectrum).sum(0)
        times_s = start / stft.sample_rate + np.arange(len(self.power)) * stft.hop_s
        attacks_s = np.array([note.start_s for note in notes])
        models = (NoteModel(note, stft, times_s, attacks_s) for note in notes)
        self.models = [model for model in models if model.hz.size]
        self._rows = _assign_rows(self.models, len(times_s))
        self.floor = FLOOR * _floor(self.power, round(FLOOR_BAND_HZ / stft.bin_hz))
        shape = (self._rows.max() + 1, stft.bins)
        self._variance, self._turn = np.zeros(shape, np.float32), np.zeros(shape, np.complex64)
        self._share_evenly()

    def separate(self) -> None:
        expected = self._expected()
        unexplained = np.maximum(self.power - CLAIM * expected, 0)
        noise = self.floor + unexplained + np.float32(MODEL_ERROR) * expected
        size = np.sqrt(self._variance)
        self.parts = kalman.smooth(self.spectrum, noise, size, self._turn, self._rows)
        for model in self.models:
            model.observe(self.parts)

    def _share_evenly(self) -> None:
        """A first guess: each bin goes to the partials near it, and more to a low harmonic."""
        bins = np.arange(self.power.shape[1], dtype=np.float32)
        unclaimed = UNCLAIMED_LEVEL / np.maximum(bins, UNCLAIMED_CORNER_BIN) ** 2
        total = self._expected() + unclaimed
        parts = np.empty((len(self.spectrum), *self._variance.shape), np.complex64)
        for model in self.models:
            share = np.sqrt(self._variance[model.rows] / total[model.frames])
            parts[:, model.rows] = self.spectrum[:, model.frames] * share
            model.observe(parts)

    def _expected(self) -> np.ndarray:
        total = np.zeros_like(self.power)
        for model in self.models:
            model.expect(self._variance, self._turn)
            total[model.frames] += self._variance[model.rows]
        return total


def blurred(values: np.ndarray, reach: float) -> np.ndarray:
    """(frames, columns) smoothed over about `reach` frames each way, with zeros beyond the ends."""
    result = np.array(values, float, order="C")
    _blur(result, np.exp(-POLE_PER_REACH / reach))
    return result


def _window_before(offset_s: np.ndarray, stft: NoteStft) -> np.ndarray:
    """The share of a Hann window that lies before a time, counted from its centre."""
    phase = np.clip(offset_s * stft.bin_hz, -0.5, 0.5)
    return np.round(0.5 + phase + np.sin(2 * np.pi * phase) / (2 * np.pi), 6)


def _assign_rows(models: Sequence[NoteModel], frames: int) -> np.ndarray:
    """Gives each model its rows and a slot that is free; returns the rows by frame and slot."""
    rows, taken = np.full((frames, len(models) + 1), -1), 0
    for model in models:
        model.rows = slice(taken, taken + len(model.frames))
        slot = (rows[model.frames] < 0).all(0).argmax()
        rows[model.frames, slot] = np.arange(taken, model.rows.stop)
        taken = model.rows.stop
    return np.ascontiguousarray(rows[:, : max(1, (rows >= 0).any(0).sum())])


def _floor(level: np.ndarray, band: int) -> np.ndarray:
    """The level between the partials, in each frame and bin."""
    frames, bins = level.shape
    count = bins // band
    lows = np.sort(level[:, : count * band].reshape(frames, count, band))[..., band // 5]
    place = np.clip((np.arange(bins) + 0.5) / band - 0.5, 0, count - 1)
    left, toward = place.astype(int), (place % 1).astype(np.float32)
    lows = np.log(lows + np.float32(1e-10))
    floor = lows[:, left] * (1 - toward) + lows[:, np.minimum(left + 1, count - 1)] * toward
    return np.ascontiguousarray(np.exp(floor))


@compiled
def _blur(values: np.ndarray, kept: float) -> None:
    frames, columns = values.shape
    state = np.zeros(columns)
    for frame in range(frames):
        for column in range(columns):
            state[column] = kept * state[column] + (1 - kept) * values[frame, column]
            values[frame, column] = state[column]
    state *= kept / (1 + kept)  # what the first pass would have left beyond the end
    for frame in range(frames - 1, -1, -1):
        for column in range(columns):
            state[column] = kept * state[column] + (1 - kept) * values[frame, column]
            values[frame, column] = state[column]


@compiled
def _spread(
    centres: np.ndarray,
    edges: np.ndarray,
    level: np.ndarray,
    width: np.ndarray,
    step: np.ndarray,
    variance: np.ndarray,
    turn: np.ndarray,
) -> None:
    variance[:], turn[:] = 0, 0
    for frame in range(len(centres)):
        for h in range(centres.shape[1]):
            narrowness = 1 / width[frame, h]
            peak = GAUSSIAN_PEAK * narrowness * level[frame, h]
            for k in range(edges[frame, h], edges[frame, h + 1]):
                apart = (k - centres[frame, h]) ** 2
                square = apart * narrowness**2
                lobe = max(0.0, 1 - square / 18) ** 8  # close to a Gaussian, and cheaper
                variance[frame, k] = peak * (lobe + SKIRT / (1 + square / SKIRT_SQUARE)) + 1e-14
                if apart < LAST_STEADY:
                    steadiness = np.float32(1 / (1 + (apart / HALF_STEADY) ** 4))
                    turn[frame, k] = step[frame, h] * steadiness


@compiled
def _gather(
    parts: np.ndarray, first: int, edges: np.ndarray, power: np.ndarray, lag: np.ndarray
) -> None:
    for channel in range(len(parts)):
        for frame in range(len(edges)):
            now, before = parts[channel, first + frame], parts[channel, first + max(frame - 1, 0)]
            for h in range(power.shape[1]):
                total, turned = np.float32(0), np.complex64(0)
                for k in range(edges[frame, h], edges[frame, h + 1]):
                    total += now[k].real * now[k].real + now[k].imag * now[k].imag
                    turned += now[k] * np.conj(before[k])
                power[frame, h] += total
                lag[frame, h] += turned if frame else 0
