"""Reading a score against a performance whose timing is a little off."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from takesmith.dsp.pitches import to_hz
from takesmith.tuning.targets.names import note_name
from takesmith.tuning.targets.scales import nearest_of
from takesmith.tuning.targets.score import Score

SLACK_S = 0.25  # how early or late a note may be played
LEAST_OVERLAP = 0.4  # of the shorter of a note and a stretch, for the note to be meant in it


class Named(Protocol):
    """A note that was heard, and the guide's MIDI number for it."""

    meant: int | None

    @property
    def start_s(self) -> float: ...
    @property
    def end_s(self) -> float: ...


class Guide:
    """Says which notes to look for, and when. They are sought `reach_cents` to either side."""

    def __init__(
        self, score: Score, length_s: float, reference_hz: float, reach_cents: float
    ) -> None:
        self.starts_s, self.ends_s, self.pitches = np.array(score.notes).T
        self.length_s, self.reference_hz, self.reach_cents = length_s, reference_hz, reach_cents

    def completed(self, onsets_s: np.ndarray) -> np.ndarray:
        """The onsets heard, and those of the score that none is near, as in a legato."""
        written = np.unique(self.starts_s[(self.starts_s > 0) & (self.starts_s < self.length_s)])
        unheard = written[abs(nearest_of(np.r_[0, onsets_s], written) - written) > SLACK_S]
        added = [-np.inf]
        for time_s in unheard:
            if time_s - added[-1] > SLACK_S / 2:
                added.append(time_s)
        return np.sort(np.r_[onsets_s, added[1:]])

    def meant(self, start_s: float, end_s: float) -> dict[int, float]:
        """The MIDI number and frequency of each note that fills a stretch, or lies in it."""
        overlap = np.minimum(self.ends_s, end_s) - np.maximum(self.starts_s, start_s)
        shorter = np.minimum(self.ends_s - self.starts_s, end_s - start_s)
        sounding = overlap >= np.minimum(LEAST_OVERLAP * shorter, shorter - SLACK_S / 2)
        pitches = np.unique(self.pitches[sounding])
        return {int(pitch): float(to_hz(pitch, self.reference_hz)) for pitch in pitches}

    def warnings(self, notes: Sequence[Named], *, any_octave: bool = False) -> list[str]:
        """A line about the notes of the score that none of `notes` was taken for."""
        unheard = np.ones(len(self.pitches), bool)
        for note in notes:
            during = (self.starts_s < note.end_s + SLACK_S) & (self.ends_s > note.start_s - SLACK_S)
            if note.meant is not None:
                apart = self.pitches - note.meant
                unheard &= ~(during & ((apart % 12 if any_octave else apart) == 0))
        if not unheard.any():
            return []
        first = unheard.argmax()
        return [
            f"{unheard.sum()} of the guide's {len(unheard)} notes were not heard, starting with "
            f"{note_name(int(self.pitches[first]))} at {max(0, self.starts_s[first]):.1f} s; "
            "check the guide's timing and octave"
        ]
