"""Changes that REAPER can make by itself, and the one renderer that makes them anywhere else."""

from dataclasses import dataclass

import numpy as np

from takesmith.dsp.interpolate import TAPS, read_at
from takesmith.dsp.splices import STEP_S, Splices
from takesmith.source import Audio, Computed, Source

Points = tuple[tuple[float, float], ...]  # in rising order, joined by straight lines
KINDS = ("shift", "polarity", "warp", "volume", "pitch")


@dataclass(frozen=True)
class Edits:
    """Times are seconds of the recording. Envelopes count those of the result."""

    shift_s: float = 0.0  # later
    inverted: bool = False
    warp: Points = ()  # where a moment goes, and where it was. Beyond the ends, speed is as it was
    keeps_pitch: bool = True  # through the warp
    volume: Points = ()  # gains
    pitch: Points = ()  # semitones

    @property
    def kinds(self) -> frozenset[str]:
        values = self.shift_s, self.inverted, self.warp, self.volume, self.pitch
        return frozenset(kind for kind, value in zip(KINDS, values, strict=True) if value)

    def old_s(self, times_s: np.ndarray) -> np.ndarray:
        """Which moments of the recording sound at these of the result."""
        lead = tuple((new, old - new) for new, old in self.warp)
        return times_s + _curve(lead, times_s, 0) - self.shift_s

    def applied(self, source: Source) -> Source:
        rate, splices = source.sample_rate, self._splices(source)

        def read(start: int, stop: int) -> Audio:
            frames = np.arange(start, stop)
            if splices:
                audio = splices.played(frames)
            elif self.shift_s or self.warp:
                places = rate * self.old_s(frames / rate)
                origin = int(places[0]) - TAPS
                around = source.read(origin, int(places[-1]) + TAPS)
                audio = read_at(around, (places - origin).round(6))
            else:
                audio = source.read(start, stop)
            gains = _curve(self.volume, frames / rate, 1) * (-1 if self.inverted else 1)
            return audio * np.float32(gains)

        return Computed(source, read)

    def _splices(self, source: Source) -> Splices | None:
        if not (self.pitch or (self.warp and self.keeps_pitch)):
            return None
        rate = source.sample_rate
        times_s = np.arange(0, source.frames / rate + 2 * STEP_S, STEP_S)
        due_s = self.old_s(times_s)
        speed = 2 ** (_curve(self.pitch, times_s[1:] - STEP_S / 2, 0) / 12)
        steps_s = speed * np.diff(times_s if self.keeps_pitch else due_s)
        return Splices(source, rate * due_s, rate * steps_s)


def _curve(points: Points, times_s: np.ndarray, usual: float) -> np.ndarray:
    return np.interp(times_s, *np.transpose(points)) if points else np.array(usual, float)
