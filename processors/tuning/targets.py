"""The pitch that each note should have."""

from collections.abc import Sequence

import numpy as np

from takesmith.tuning.follow import Reading
from takesmith.tuning.names import parse_note, to_pitch
from takesmith.tuning.scales import Scale, built_in, common_offset

MIDDLE_C = 60
JUST = built_in("chromatic", "just")


class Performance:
    """The notes that are sure enough to go by. Pitches are MIDI numbers with fractions."""

    def __init__(self, readings: Sequence[Reading]) -> None:
        self.hz = np.array([reading.hz for reading in readings])
        self.starts_s = np.array([reading.start_s for reading in readings])
        self.ends_s = np.array([reading.end_s for reading in readings])
        self.meant = np.array([reading.tone.meant for reading in readings], float)  # NaN if not
        self.lengths_s = self.ends_s - self.starts_s

    def own_reference_hz(self) -> float:
        """The A4 that most notes agree on. A median, so that one flat string does not drag it."""
        if not len(self.hz):
            return 440.0
        pitch = to_pitch(self.hz)
        offset = common_offset(pitch, self.lengths_s)
        errors = pitch - np.where(np.isnan(self.meant), np.round(pitch - offset), self.meant)
        middle = np.quantile(errors, 0.5, weights=self.lengths_s, method="inverted_cdf")
        return float(440 * 2 ** (middle / 12))

    def lean(self, reference_hz: float) -> float:
        """In semitones, an error that many notes share: they should then all move the same way."""
        pitch = to_pitch(self.hz, reference_hz)
        offset = common_offset(pitch, self.lengths_s)
        if len(np.unique(np.round(pitch - offset))) < 6:
            return 0.0
        agreement = np.average(np.cos(2 * np.pi * (pitch - offset)), weights=self.lengths_s)
        return offset if agreement > 0.85 else 0.0

    def tonic(self, key: str, scale: Scale, reference_hz: float) -> int:
        """The key's MIDI number from middle C up. For auto, the key that moves notes least."""
        if key != "auto":
            return parse_note(f"{key}4")
        tonics = MIDDLE_C + np.arange(12)
        cents = 100 * (to_pitch(self.hz, reference_hz).round() - tonics[:, None])
        misfit = abs(cents - scale.nearest(cents)).round(-2) @ self.lengths_s
        at_home = (cents % 1200 == 0) @ self.lengths_s
        return int(tonics[np.lexsort((-at_home, misfit))[0]])


def on_scale(pitch: np.ndarray, scale: Scale, tonic: float | np.ndarray) -> np.ndarray:
    return tonic + scale.nearest(100 * (pitch - tonic)) / 100


def basses(readings: Sequence[Reading], pitches: np.ndarray, sure: np.ndarray) -> np.ndarray:
    """For each note, the lowest of the `sure` pitches that sound in its middle."""
    middles = np.array([(reading.start_s + reading.end_s) / 2 for reading in readings])
    order, lowest = np.argsort(middles), pitches.copy()
    ascending = middles[order]
    for index in np.flatnonzero(sure):
        span = np.searchsorted(ascending, [readings[index].start_s, readings[index].end_s])
        above = order[span[0] : span[1]]
        lowest[above] = np.minimum(lowest[above], pitches[index])
    return lowest
