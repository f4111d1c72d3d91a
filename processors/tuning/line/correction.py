"""How far a phrase is moved at each moment, in semitones."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

from takesmith.dsp.curves import corners
from takesmith.edits import Points
from takesmith.tuning.line.notes import SungNote
from takesmith.tuning.line.pitch import HOP_S

DRIFT_S = 0.13  # a Gaussian of this deviation passes half of 1.4 Hz, and no vibrato
JOIN_S = 0.012  # and this one rounds the corners, so that no change is a step
IDLE_SPEED = 0.01  # semitones a hop: where the singer does not move, the change is spread evenly
EXACT = 0.01  # semitones, for an envelope


def drift_of(note: SungNote) -> np.ndarray:
    """How far its slow course lies from its centre, over its body."""
    slow = gaussian_filter1d(note.course - note.centre, DRIFT_S / HOP_S, mode="reflect")
    return slow - np.median(slow)


def correction(
    pitch: np.ndarray, phrase: slice, notes: Sequence[SungNote], moves: Sequence[np.ndarray]
) -> np.ndarray:
    """Joins the `moves` of the notes' bodies. A scoop or a fall goes with its note.

    Between two notes the correction changes as the pitch does. The passage then keeps its shape,
    and is only stretched to fit its new ends.
    """
    curve = np.zeros(phrase.stop - phrase.start)
    bodies = [slice(n.body.start - phrase.start, n.body.stop - phrase.start) for n in notes]
    for body, move in zip(bodies, moves, strict=True):
        curve[body] = move
    curve[: bodies[0].start], curve[bodies[-1].stop :] = moves[0][0], moves[-1][-1]
    travelled = np.cumsum(abs(np.gradient(pitch[phrase].astype(float))) + IDLE_SPEED)
    for earlier, later in pairwise(bodies):
        ends, between = [earlier.stop - 1, later.start], slice(earlier.stop, later.start)
        curve[between] = np.interp(travelled[between], travelled[ends], curve[ends])
    return gaussian_filter1d(curve, JOIN_S / HOP_S, mode="nearest")


def envelope(corrections: Sequence[tuple[slice, np.ndarray]]) -> Points:
    """All phrases' corrections as one. It is at rest between them."""
    points: dict[int, float] = {}
    for span, semitones in corrections:
        if semitones.any():
            points.setdefault(span.start - 1, 0)
            points |= {span.start + n: semitones[n] for n in corners(semitones, EXACT)}
            points[span.stop] = 0
    return tuple((round(hop * HOP_S, 3), round(float(x), 4)) for hop, x in points.items())
