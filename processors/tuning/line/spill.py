"""Which notes of a line are another player's, heard while this one rests."""

from collections.abc import Sequence

import numpy as np

from takesmith.models.speech_detector.detector import Content
from takesmith.tuning.line.notes import SungNote
from takesmith.tuning.line.pitch import PitchTrack

_FAINT_DB = 12  # under the line's loud notes
_BEYOND = 7  # semitones outside their range


def spill(notes: Sequence[SungNote], track: PitchTrack, content: Content) -> np.ndarray:
    """Faint ones that lie outside the line's range, or that are not sung where the line is."""
    if not notes:
        return np.zeros(0, bool)
    level_db = np.array([np.median(track.level_db[note.body]) for note in notes], float)
    starts_s, ends_s, pitch = np.array([(n.start_s, n.end_s, n.centre) for n in notes]).T
    energy = (ends_s - starts_s) * 10 ** ((level_db - level_db.max()) / 10)
    faint = level_db < np.average(level_db, weights=energy) - _FAINT_DB
    low, high = pitch[~faint].min() - _BEYOND, pitch[~faint].max() + _BEYOND
    voice = np.maximum(content.singing, content.speech)
    voice = np.interp((starts_s + ends_s) / 2, content.times_s, voice)
    unsung = (voice < 0.5) & (np.average(voice, weights=energy) > 0.5)
    return faint & ((pitch < low) | (pitch > high) | unsung)
