"""The notes of a lead, which settle those of its double."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from takesmith.dsp.pitches import to_pitch
from takesmith.tuning.targets.choose import HeardNote

_SLACK_S = 0.15  # how early or late a double may be
_UNISON = 0.85  # semitones, in any octave. A note that lies further off is a harmony


class Lead:
    """From the entries of its `findings["notes"]`."""

    def __init__(self, notes: Sequence[dict[str, Any]]) -> None:
        trusted = [each for each in notes if each.get("reason") not in ("unclear", "spill")]
        rows = [[each[key] for key in ("start_s", "end_s", "pitch")] for each in trusted]
        self.starts_s, self.ends_s, self.pitches = np.array(rows, float).reshape(-1, 3).T

    def followed(self, notes: list[HeardNote], reference_hz: float | None) -> list[HeardNote]:
        """Each that is near a note of the lead is meant to be that note."""
        if not len(self.pitches):
            return notes
        return [(*each[:3], self._meant(*each[:3], reference_hz or 440)) for each in notes]

    def _meant(self, start_s: float, end_s: float, hz: float, reference_hz: float) -> int | None:
        sung = float(to_pitch(np.array(hz), reference_hz))
        pitches = self.pitches + 12 * np.round((sung - self.pitches) / 12)
        shared_s = np.minimum(self.ends_s, end_s) - np.maximum(self.starts_s, start_s) + _SLACK_S
        merit = shared_s * (abs(sung - pitches) < _UNISON)
        # The lead's last note must not claim a double that has gone on to the next.
        is_clear = merit.max() > max(0, shared_s.max() / 2)
        return int(pitches[merit.argmax()]) if is_clear else None
