"""Turns matches into a warp that stretches vowels and pauses, and carries consonants whole."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import maximum_filter1d

from takesmith.dsp.curves import corners
from takesmith.edits import Points
from takesmith.voice.matching import Match, Outline

# A step gives way to the matches as a spring does: how stiff it is, and its least and most length.
_PAUSE, _VOWEL, _CONSONANT = (0.02, 0.1, 20), (1, 0.35, 3), (300, 0.97, 1.03)
_HISS, _ATTACK = 0.5, 4.0  # a consonant has this share of treble, or rises so in power in a step
_CARRIED_S = 1.5  # of a pause, next to a phrase that moves. Breaths go with it
_PINNED, _ROUNDS = 1e6, 20
_EXACT_S = 0.003  # so that REAPER gets few markers


def moves_s(double: Outline, matches: Sequence[Match], slack_s: float) -> np.ndarray:
    """By how much each step comes later."""
    wanted, weights = np.zeros((2, len(double.level)))
    (is_near, is_other), change = np.zeros((2, len(wanted)), bool), double.change
    for match in matches:
        if match.is_same:  # only where the sound changes does a match say when
            wanted[match.phrase], is_near[match.phrase] = match.early * double.step_s, True
            weights[match.phrase] = change[match.phrase] ** 2
        is_other[match.phrase] = match.is_other
    wanted -= wanted.clip(-slack_s, slack_s)
    stays = is_other | ~maximum_filter1d(is_near, 2 * round(_CARRIED_S / double.step_s))
    stays[[0, -1]] = True  # nothing is pushed over an end
    weights[stays], wanted[stays] = _PINNED, 0
    rises = double.level[1:] > _ATTACK * double.level[:-1]
    is_consonant = maximum_filter1d(rises, 3) | (double.hiss[1:] > _HISS)
    kinds = double.sounding[1:] * (1 + is_consonant)
    stiffness, least, most = np.array([_PAUSE, _VOWEL, _CONSONANT])[kinds].T
    for _ in range(_ROUNDS):
        springs = np.pad(stiffness, 1)
        system = np.stack([-springs[:-1], weights + springs[:-1] + springs[1:]])
        moves = solveh_banded(system, weights * wanted) * ~stays
        lengths = 1 + np.diff(moves) / double.step_s
        if not (strained := (lengths < least) | (lengths > most)).any():
            break
        stiffness *= 1 + strained * np.clip(abs(lengths - 1), 1, 10)
    return moves


def warp(moves: np.ndarray, step_s: float) -> Points:
    times_s = (np.arange(len(moves)) + 0.5) * step_s
    new_s = np.maximum.accumulate(times_s + moves - 0.05 * times_s) + 0.05 * times_s
    rests = np.flatnonzero(np.diff(moves == 0))
    kept = corners(moves, _EXACT_S, rests + (moves[rests] != 0))
    return tuple(zip(new_s[kept].round(6).tolist(), times_s[kept].round(6).tolist(), strict=True))
