"""A caller's side of `reset=False`: arrays in, in any layout, and what is still owed."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from takesmith.arrays import checked
from takesmith.errors import StreamingError
from takesmith.live import Live
from takesmith.source import Audio

_MOST_SILENCE_S = 60  # that is fed to get the rest back


class Pieces:
    """One recording that arrives in pieces. `start(rate, channels)` makes the stage to feed.

    The stage may return several rows for each channel, as a separator does.
    """

    def __init__(
        self, first: ArrayLike, sample_rate: float, start: Callable[[float, int], Live]
    ) -> None:
        source, self.layout = checked(first, sample_rate)
        self.sample_rate, self.channels = source.sample_rate, source.channels
        self._frames_first = np.ndim(first) == 2 and np.shape(first)[0] != self.channels
        self._stage = start(self.sample_rate, self.channels)
        self.owed = 0  # frames

    def feed(self, input_array: ArrayLike, sample_rate: float) -> Audio:
        piece = self.audio_of(input_array, sample_rate)
        if piece is None:
            raise StreamingError(
                f"the pieces so far have {self.channels} channels at {self.sample_rate:g} Hz, and "
                "this one differs; call flush() or reset() before another recording"
            )
        ready = self._stage(piece)
        self.owed += piece.shape[1] - ready.shape[1]
        return ready

    def audio_of(self, input_array: ArrayLike, sample_rate: float) -> Audio | None:
        """(channels, frames), or None if it cannot belong to this recording."""
        array = np.asarray(input_array)
        # A very short piece may have fewer frames than channels, so its shape cannot say.
        if array.ndim == 2 and array.shape[self._frames_first] == self.channels:
            rows = array.T if self._frames_first else array
            padded = np.pad(rows, ((0, 0), (0, self.channels))) if len(rows.T) < len(rows) else rows
            audio = checked(padded, sample_rate)[0].audio[:, : rows.shape[1]]
        else:
            audio = checked(array, sample_rate)[0].audio
        return audio if (len(audio), sample_rate) == (self.channels, self.sample_rate) else None

    def rest(self) -> Audio:
        """What the stage still holds. Nothing may be fed after this."""
        silence = np.zeros((self.channels, round(self.sample_rate)), np.float32)
        parts = [self._stage(silence[:, :0])]
        while sum(part.shape[1] for part in parts) < self.owed and len(parts) < _MOST_SILENCE_S:
            parts.append(self._stage(silence))
        return np.concatenate(parts, axis=1)[:, : self.owed]
