"""Audio that can be read again, in any order, without being held in memory."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

import numpy as np

from takesmith.errors import TakesmithError

Audio = np.ndarray  # float32, (channels, frames)

BLOCK_FRAMES = 1 << 17
MAX_CHANNELS = 64
RATES_HZ = (1_000, 768_000)


class Source(ABC):
    """A recording. `read` may be called from several threads at once."""

    sample_rate: float
    channels: int
    frames: int
    _ceiling: float | None = None

    @abstractmethod
    def _read(self, start: int, stop: int) -> Audio:
        """Frames that all lie inside the recording."""

    def _read_channels(self, start: int, stop: int, chosen: slice) -> Audio:
        """For a source that can leave the other channels unread."""
        return self.read(start, stop)[chosen]

    def read(self, start: int, stop: int) -> Audio:
        """Frames `start` to `stop`, silent outside the recording. Copy before changing them."""
        if 0 <= start < stop <= self.frames:
            return self._read(start, stop)
        block = np.zeros((self.channels, max(0, stop - start)), np.float32)
        first, last = max(start, 0), min(stop, self.frames)
        if first < last:
            block[:, first - start : last - start] = self._read(first, last)
        return block

    def blocks(self, size: int = BLOCK_FRAMES) -> Iterable[Audio]:
        """The whole recording, in order."""
        for start in range(0, self.frames, size):
            yield self.read(start, min(start + size, self.frames))

    def ceiling(self) -> float:
        """A level that no sample exceeds. Raises if a sample is NaN or infinite."""
        if self._ceiling is None:
            peak = 0.0
            for index, block in enumerate(self.blocks()):
                require_finite(block, first_frame=index * BLOCK_FRAMES)
                peak = max(peak, float(block.max()), -float(block.min()))
            self._ceiling = peak
        return self._ceiling


class ArraySource(Source):
    """Audio of shape (channels, frames) that is already in memory."""

    def __init__(self, audio: Audio, sample_rate: float) -> None:
        self.audio = np.ascontiguousarray(audio, np.float32).view()
        self.audio.flags.writeable = False  # it may be the caller's own array
        self.sample_rate = sample_rate
        self.channels, self.frames = self.audio.shape

    def _read(self, start: int, stop: int) -> Audio:
        return self.audio[:, start:stop]


class Excerpt(Source):
    """Frames `start` to `stop` of another source."""

    def __init__(self, whole: Source, start: int, stop: int) -> None:
        self.whole, self.start = whole, start
        self.sample_rate, self.channels = whole.sample_rate, whole.channels
        self.frames = stop - start

    @classmethod
    def middle(cls, whole: Source, seconds: float) -> "Excerpt":
        """All of a source that is shorter."""
        length = min(whole.frames, round(seconds * whole.sample_rate))
        return cls(whole, start := (whole.frames - length) // 2, start + length)

    def _read(self, start: int, stop: int) -> Audio:
        return self.whole.read(self.start + start, self.start + stop)


class Channels(Source):
    """Some of the channels of another source."""

    def __init__(self, whole: Source, chosen: slice) -> None:
        self.whole, self.chosen = whole, chosen
        self.sample_rate, self.frames = whole.sample_rate, whole.frames
        self.channels = len(range(whole.channels)[chosen])

    def _read(self, start: int, stop: int) -> Audio:
        return self.whole._read_channels(start, stop, self.chosen)


class Scaled(Source):
    """Another source times a gain."""

    def __init__(self, whole: Source, gain: float) -> None:
        self.whole, self.gain = whole, gain
        self.sample_rate, self.channels = whole.sample_rate, whole.channels
        self.frames = whole.frames

    def _read(self, start: int, stop: int) -> Audio:
        return amplified(self.whole.read(start, stop), self.gain)


class Computed(Source):
    """Audio shaped like `like`, worked out when it is read."""

    def __init__(self, like: Source, compute: Callable[[int, int], Audio]) -> None:
        self.sample_rate, self.channels, self.frames = like.sample_rate, like.channels, like.frames
        self._compute = compute

    def _read(self, start: int, stop: int) -> Audio:
        return self._compute(start, stop)


def minus(whole: Source, part: Source) -> Source:
    """What `part` leaves of `whole`."""
    return Computed(whole, lambda start, stop: whole.read(start, stop) - part.read(start, stop))


def mirrored(source: Source, start: int, stop: int) -> Audio:
    """A copy of those frames, with reflections in place of the silence beyond the ends."""
    first, last = max(0, min(start, source.frames - 1)), max(1, min(stop, source.frames))
    padding = (max(0, first - start), max(0, stop - last))
    padded = np.pad(source.read(first, last), ((0, 0), padding), "symmetric")
    return padded[:, max(0, start - first) :][:, : stop - start]


def amplified(audio: Audio, gain: float) -> Audio:
    """`audio` times `gain`, kept finite."""
    if gain == 1:
        return audio
    largest = np.finfo(np.float32).max
    return np.clip(audio.astype(np.float64) * gain, -largest, largest).astype(np.float32)


def require_finite(block: Audio, *, first_frame: int = 0) -> None:
    if np.isfinite(block).all():
        return
    frame, channel = np.argwhere(~np.isfinite(block.T))[0]
    kind = "NaN" if np.isnan(block[channel, frame]) else "infinity"
    raise TakesmithError(
        f"the audio holds {kind} at frame {first_frame + frame} of channel {channel + 1}; "
        "every sample must be finite"
    )


def in_memory(blocks: Iterable[Audio], sample_rate: float, channels: int) -> Source:
    """The spool that keeps blocks in an array."""
    nothing = np.zeros((channels, 0), np.float32)
    return ArraySource(np.concatenate([nothing, *blocks], axis=1), sample_rate)
