"""A note as it was played, and the frames in which notes are followed."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from takesmith.dsp.stft import Spectrum, Stft, size_at_rate
from takesmith.source import Audio

MOST_PARTIALS = 96  # up to 6 kHz for a low B, at 62 Hz
WINDOW_FRAMES = 3072  # 70 ms at 44.1 kHz: under half a vibrato's cycle
USABLE_BAND = 0.45  # of the sample rate, below a converter's filter


@dataclass
class PlayedNote:
    """A played note. Partial `h` lies at `h * hz * sqrt(1 + stiffness * h**2)`, times the bend."""

    start_s: float
    end_s: float
    hz: float
    stiffness: float = 0.0
    jitter: float = 0.005  # how far its partials stray from where they are expected, as a ratio
    meant: int | None = None  # the guide's MIDI number
    support: float = 0.0  # the weight of the partials that it alone explains
    clarity_db: float = 0.0  # how far its partials stand above the floor
    release_s: float = 0.0  # how long it dies away after its end
    slurred: bool = False  # it slides into the next note
    bend_times_s: np.ndarray = field(default_factory=lambda: np.zeros(1))
    bend: np.ndarray = field(default_factory=lambda: np.ones(1))

    @property
    def silent_s(self) -> float:
        return self.end_s + self.release_s

    def partials_hz(self, top_hz: float) -> np.ndarray:
        hz = self.hz * stretched(np.arange(1, MOST_PARTIALS + 1), self.stiffness)
        return hz[hz < top_hz]

    def bend_at(self, times_s: np.ndarray) -> np.ndarray:
        return np.interp(times_s, self.bend_times_s, self.bend)


class Timeline:
    """Finds the notes that sound in a stretch of time."""

    def __init__(self, notes: Sequence[PlayedNote]) -> None:
        self._starts_s = np.array([note.start_s for note in notes])
        self._ends_s = np.array([note.silent_s for note in notes])

    def during(self, start_s: float, end_s: float) -> list[int]:
        sounding = (self._starts_s < end_s) & (self._ends_s > start_s)
        return np.flatnonzero(sounding).tolist()


def stretched(numbers: np.ndarray, stiffness: float | np.ndarray) -> np.ndarray:
    """The frequencies of a stiff string's partials, in multiples of an ideal string's first."""
    return numbers * np.sqrt(1 + stiffness * numbers**2)


class NoteStft:
    """An STFT that lasts as long at any rate, cut off at `top_hz`, with phases at frame centres."""

    def __init__(self, sample_rate: float, top_hz: float) -> None:
        self.sample_rate = sample_rate
        self.size = size_at_rate(WINDOW_FRAMES, sample_rate)
        self.hop = self.size // 4
        self._stft = Stft(self.size, self.hop)
        self.hop_s, self.bin_hz = self.hop / sample_rate, sample_rate / self.size
        self.top_hz = min(top_hz, USABLE_BAND * sample_rate)
        self.bins = int(self.top_hz / self.bin_hz)
        self._signs = np.resize(np.array([1, -1], np.float32), self.bins)

    def forward(self, audio: Audio) -> Spectrum:
        # A channel at a time, since at high rates most of each spectrum is thrown away.
        return np.stack([self._stft.forward(row)[:, : self.bins] * self._signs for row in audio])

    def inverse(self, spectrum: Spectrum) -> Audio:
        """The audio from the centre of the first frame to that of the last."""
        length = (spectrum.shape[1] - 1) * self.hop
        return np.stack([self._stft.inverse(rows * self._signs, length) for rows in spectrum])


def normalised(audio: Audio) -> tuple[Audio, float]:
    """The audio with its peak at 1, and the gain that restores it."""
    peak = float(abs(audio).max()) or 1.0
    return (audio / np.float64(peak)).astype(np.float32), peak
