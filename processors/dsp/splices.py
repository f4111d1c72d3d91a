"""Plays audio at one speed and keeps it to another timing, by skipping or repeating like for like.

A splice is made only when one is due, so between them the sound is the recording's own.
"""

import numpy as np

from takesmith.dsp.interpolate import TAPS, read_at
from takesmith.source import Audio, Source

STEP_S = 0.002
_LEEWAY_S = 0.008  # how far out of time it may be. Twice this holds the period of a low voice
_SHORTEST_JUMP_S, _FADE_S, _COMPARED_S = 0.003, 0.01, 0.024
_AT_REST_S = 0.1  # where it is in time for this long, it returns to the very samples


class Splices:
    """`due` is the frame that should sound at each step, and `steps` how far each one reads."""

    def __init__(self, source: Source, due: np.ndarray, steps: np.ndarray) -> None:
        self.source, rate = source, source.sample_rate
        self.hop, self.fade = STEP_S * rate, _FADE_S * rate
        self.path = due[0] + np.r_[0, np.cumsum(steps)]
        ahead, gap = self.path - due, round(_FADE_S / STEP_S)
        rest = round(_AT_REST_S / STEP_S)
        asked = np.r_[0, np.cumsum(abs(np.diff(ahead)) > 1e-4)]
        at_rest = asked == asked.take(np.arange(len(asked)) + rest, mode="clip")
        at_rest &= abs(due - self.hop * np.arange(len(due))) < 1e-3
        places, offsets, likenesses, at = [], [0.0], [], 0
        while at < len(due):
            errors = ahead[at : at + 256] + offsets[-1]
            returns = at_rest[at : at + 256] & (abs(errors) > 1e-3)
            if not len(found := np.flatnonzero(returns | (abs(errors) > _LEEWAY_S * rate))):
                at += 256
                continue
            at, error = at + found[0], errors[found[0]]
            jump, likeness = self._match(due[at] + error, -error, exact=returns[found[0]])
            places.append(at * self.hop)
            offsets.append(offsets[-1] + jump)
            likenesses.append(likeness)
            at += gap
        self.places, self.offsets = np.array(places), np.array(offsets)
        self.likenesses = np.array(likenesses)

    def _match(self, place: float, wanted: float, *, exact: bool) -> tuple[float, float]:
        """The jump near `wanted` that joins best, and how alike its two sides are."""
        rate, here = self.source.sample_rate, round(place + self.fade / 2)
        half, reach = round(_COMPARED_S * rate / 2), 0 if exact else round(0.9 * _LEEWAY_S * rate)
        jumps = np.arange(round(wanted) - reach, round(wanted) + reach + 1)
        old = self.source.read(here - half, here + half).astype(float)
        new = self.source.read(here + jumps[0] - half, here + jumps[-1] + half).astype(float)
        taper = np.hanning(2 * half)
        products = sum(np.correlate(b, a * taper) for a, b in zip(old, new, strict=True))
        powers = np.correlate(np.square(new).sum(axis=0), taper) * (np.square(old).sum(0) @ taper)
        likeness = products / np.sqrt(powers + 1e-200)
        if exact:
            return wanted, max(float(likeness[0]), 0)
        best = np.where(jumps * np.sign(wanted) >= _SHORTEST_JUMP_S * rate, likeness, -2).argmax()
        return float(jumps[best]), max(float(likeness[best]), 0)

    def played(self, frames: np.ndarray) -> Audio:
        first = int(frames[0] // self.hop)
        near = self.path[first : int(frames[-1] // self.hop) + 2]
        path = np.interp(frames / self.hop - first, np.arange(len(near)), near)
        made = np.searchsorted(self.places, frames, "right")
        audio = self._at(path + self.offsets[made])
        share = (frames - np.r_[-np.inf, self.places][made]) / self.fade
        if len(fading := np.flatnonzero(share < 1)):
            which, weight = made[fading] - 1, np.sin(np.pi / 2 * share[fading]) ** 2
            old = self._at(path[fading] + self.offsets[which])
            level = np.sqrt(1 - 2 * (1 - self.likenesses[which]) * weight * (1 - weight))
            audio[:, fading] = (old + weight * (audio[:, fading] - old)) / level
        return audio

    def _at(self, places: np.ndarray) -> Audio:
        origin = int(places.min()) - TAPS
        return read_at(
            self.source.read(origin, int(places.max()) + TAPS), (places - origin).round(3)
        )
