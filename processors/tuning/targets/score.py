"""What was meant to be played: notes in time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from takesmith.errors import TakesmithError


class Note(NamedTuple):
    """One note of a score. `pitch` is a MIDI number: 60 is C4."""

    start_s: float
    end_s: float
    pitch: int


@dataclass(frozen=True)
class Score:
    """Notes in order of their start, timed from the start of the audio.

    >>> Score.from_rows([[0, 1, 60], [0, 1, 64]]).shifted(0.5).notes[0]
    Note(start_s=0.5, end_s=1.5, pitch=60)
    """

    notes: tuple[Note, ...]

    def __post_init__(self) -> None:
        checked = (_checked(row, number) for number, row in enumerate(self.notes, 1))
        object.__setattr__(self, "notes", tuple(sorted(checked)))

    @classmethod
    def from_rows(cls, rows: Iterable[Sequence[float]]) -> Self:
        """From rows of start in seconds, end in seconds and MIDI number."""
        if not isinstance(rows, Iterable):
            raise TakesmithError("a guide must be a list of [start_s, end_s, pitch]")
        return cls(tuple(rows))  # type: ignore[arg-type]

    def shifted(self, seconds: float) -> Self:
        """The same notes, `seconds` later."""
        return self.from_rows((a + seconds, b + seconds, pitch) for a, b, pitch in self.notes)

    def __iter__(self) -> Iterator[Note]:
        return iter(self.notes)

    def __repr__(self) -> str:
        return f"<Score of {len(self.notes)} notes>"


def _checked(row: Sequence[float], number: int) -> Note:
    try:
        start, end, pitch = map(float, () if isinstance(row, str) else row)
    except (TypeError, ValueError, OverflowError):
        start = end = pitch = math.nan
    if not (-math.inf < start <= end < math.inf and 0 <= pitch <= 127 and pitch.is_integer()):
        raise TakesmithError(
            f"note {number} of the guide is {repr(row)[:60]}; give a start and a later end "
            "in seconds, then a MIDI number from 0 to 127"
        )
    return Note(start, end, int(pitch))
