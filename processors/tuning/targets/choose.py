"""The pitch that each note should have. Pitches are MIDI numbers with fractions."""

from collections.abc import Sequence

import numpy as np

from takesmith.dsp.pitches import to_pitch
from takesmith.tuning.targets.names import SHARP_NAMES, parse_note
from takesmith.tuning.targets.phrase import Key, choose_along
from takesmith.tuning.targets.scales import Scale, built_in, common_offset

MIDDLE_C = 60
JUST = built_in("chromatic", "just")
HALFWAY = 0.02  # semitones: this near the middle of two degrees, either could be meant
# An error is shared if so many different pitches have it, with this mean cosine (9 cents apart).
SHARED_BY_PITCHES, SHARED_AGREEMENT = 6, 0.85
CONTEXT_NOTES = 4  # a line this long settles a note that lies halfway

# Start and end in seconds, frequency, and the MIDI number that a guide gives it.
HeardNote = tuple[float, float, float, int | None]


class Performance:
    """Notes, of which only the `sure` have a say in the reference, the key and the bass.

    Without a `reference_hz`, the performance's own is used.
    """

    def __init__(
        self, notes: Sequence[HeardNote], sure: Sequence[bool], reference_hz: float | None
    ) -> None:
        # `_meant` is NaN where the guide names no pitch.
        self._starts_s, self._ends_s, hz, self._meant = np.array(notes, float).reshape(-1, 4).T
        self._votes = (self._ends_s - self._starts_s) * np.array(sure)
        self.reference_hz = reference_hz or self._own_reference_hz(to_pitch(hz))
        self.played = to_pitch(hz, self.reference_hz)
        self._heard = np.where(
            np.isnan(self._meant), self.played - self._shared_offset(), self._meant
        )

    def on_scala(self, scale: Scale, key: str) -> tuple[np.ndarray, np.ndarray]:
        """The targets, and which notes are halfway between two. The tonic is C unless given."""
        tonic = MIDDLE_C if key == "auto" else parse_note(f"{key}4")
        pitch = np.where(np.isnan(self._meant), self.played, self._meant)
        return _on_scale(pitch, scale, tonic), self._halfway(pitch, scale, tonic)

    def on_built_in(self, name: str, tuning: str, key: str) -> tuple[np.ndarray, np.ndarray]:
        """As `on_scala`. Just intervals count from the key, or without one from each bass."""
        scale = built_in(name, "equal")
        tonic = self._likely_tonic(scale) if key == "auto" else parse_note(f"{key}4")
        targets = np.where(np.isnan(self._meant), _on_scale(self._heard, scale, tonic), self._meant)
        if tuning == "just":
            targets = _on_scale(targets, JUST, self._basses(targets) if key == "auto" else tonic)
        return targets, self._halfway(self._heard, scale, tonic)

    def as_line(
        self, scala: Scale | None, name: str, tuning: str, key: str
    ) -> tuple[np.ndarray, np.ndarray, str | None]:
        """As `on_scala`, for notes that follow one another, and with the name of their key."""
        if not len(self.played):
            return self.played, self.played, None
        scale = scala or built_in(name, "equal")
        tonic = MIDDLE_C if key == "auto" else parse_note(f"{key}4")
        if scala:
            keys = [Key(0, "chromatic")]
        elif name != "chromatic":
            tonic = self._likely_tonic(scale) if key == "auto" else tonic
            keys = [Key(tonic % 12, name)]
        elif key == "auto":  # each stands for its relative minor too
            keys = [Key(step, "major") for step in range(12)]
        else:
            keys = [Key(tonic % 12, mode) for mode in ("major", "minor", "harmonic-minor")]
        rests_s = self._starts_s - np.roll(self._ends_s, 1)
        targets, found = choose_along(self.played, rests_s, self._meant, scale, tonic, keys)
        if key == "auto" and name == "chromatic" and not scala:
            found = self._major_or_minor(found, targets)
        if scala:
            targets = _on_scale(targets, scala, tonic)
        elif tuning == "just":
            targets = _on_scale(targets, JUST, found.tonic)
        enough = len(targets) >= CONTEXT_NOTES
        halfway = self._halfway(self.played, scale, tonic) & (not enough)
        named = f"{SHARP_NAMES[found.tonic]} {found.scale}" if enough and not scala else None
        return targets, halfway, named

    def _major_or_minor(self, major: Key, targets: np.ndarray) -> Key:
        """A major key or its relative minor: the one on whose tonic triad the line dwells more."""
        steps = (targets.round() - major.tonic) % 12
        # The two triads differ in one note: the major's fifth, and the minor's root.
        minor = self._votes @ (steps == 9) > self._votes @ (steps == 7)
        return Key((major.tonic + 9) % 12, "minor") if minor else major

    def _own_reference_hz(self, pitch: np.ndarray) -> float:
        """The A4 that most notes agree on. A median, so that one flat string does not drag it."""
        if not self._votes.any():
            return 440.0
        nearest = np.round(pitch - common_offset(pitch, self._votes))
        errors = pitch - np.where(np.isnan(self._meant), nearest, self._meant)
        middle = np.quantile(errors, 0.5, weights=self._votes, method="inverted_cdf")
        return float(440 * 2 ** (middle / 12))

    def _shared_offset(self) -> float:
        """An error that many notes share. Near a quarter tone, they must all move the same way."""
        offset = common_offset(self.played, self._votes)
        if len(np.unique(np.round(self.played - offset)[self._votes > 0])) < SHARED_BY_PITCHES:
            return 0.0
        agreement = np.average(np.cos(2 * np.pi * (self.played - offset)), weights=self._votes)
        return offset if agreement > SHARED_AGREEMENT else 0.0

    def _likely_tonic(self, scale: Scale) -> int:
        """The key whose scale holds the most notes."""
        cents = 100 * (self._heard.round() - np.arange(12)[:, None])
        return MIDDLE_C + int(((cents == scale.nearest(cents)) @ self._votes).argmax())

    def _halfway(self, pitch: np.ndarray, scale: Scale, tonic: int) -> np.ndarray:
        below, above = (_on_scale(pitch + side * HALFWAY, scale, tonic) for side in (-1, 1))
        return (above - below > 10 * HALFWAY) & np.isnan(self._meant)

    def _basses(self, pitches: np.ndarray) -> np.ndarray:
        """For each note, the lowest pitch that sounds in its middle."""
        middles_s = (self._starts_s + self._ends_s) / 2
        order, lowest = np.argsort(middles_s), pitches.copy()
        firsts, lasts = np.searchsorted(middles_s[order], [self._starts_s, self._ends_s])
        for index in np.flatnonzero(self._votes):
            above = order[firsts[index] : lasts[index]]
            lowest[above] = np.minimum(lowest[above], pitches[index])
        return lowest


def _on_scale(pitch: np.ndarray, scale: Scale, tonic: float | np.ndarray) -> np.ndarray:
    return tonic + scale.nearest(100 * (pitch - tonic)) / 100
