"""The notes that a singer meant, chosen together along the line.

A note between two pitches is settled by the key, and by its neighbours: a singer who has gone flat
stays flat for a while. How far and how steadily this singer errs is fitted along with the notes.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from takesmith.tuning.targets.scales import SCALES, Scale

SPREADS = (0.08, 0.16, 0.25)  # the mean size of a singer's errors in semitones: Laplace's scale
CARRIES = (0.0, 0.6, 0.9)  # the share of one note's error that the next inherits
FORGETTING_S = 4  # a rest this long leaves a third of that
SURE = 0.25  # of the way to the next degree: a note this near to one is never taken for the other

# Costs are negative log odds.
CARRY_COST = 1.5  # so that two or three notes cannot show that errors are inherited
OUT_OF_KEY = 1.2  # for the least exact singer, the key then decides beyond 35 cents
KEY_CHANGE = 6  # five foreign notes


class Key(NamedTuple):
    tonic: int  # 0 is C
    scale: str

    def holds(self, pitch: np.ndarray) -> np.ndarray:
        return np.isin((np.round(pitch) - self.tonic) % 12, SCALES[self.scale])


def choose_along(
    sung: np.ndarray,
    rests_s: np.ndarray,
    meant: np.ndarray,
    scale: Scale,
    tonic: int,
    keys: Sequence[Key],
) -> tuple[np.ndarray, Key]:
    """A degree of `scale` for each note, and the one of `keys` in which most of them lie.

    `rests_s` is the silence before each note. `meant` is NaN where no guide names it.
    """
    options = tonic + scale.either_side(100 * (sung - tonic)) / 100
    options = np.where(np.isnan(meant)[:, None], options, meant[:, None])
    errors = sung[:, None] - options
    own = np.where(abs(errors[:, ::-1]) < SURE * np.ptp(options, axis=1)[:, None], np.inf, 0)
    foreign = np.stack([~key.holds(options) for key in keys], axis=1)
    own = (own[:, None] + OUT_OF_KEY * foreign).reshape(len(sung), -1)  # a state: key and option
    changes = KEY_CHANGE * np.kron(1 - np.eye(len(keys)), np.ones((2, 2)))
    # A guide's note may be a correction, which says nothing of how the singer errs.
    errors = np.tile(np.where(np.isnan(meant)[:, None], errors, errors - errors.round()), len(keys))

    spread, carry = np.array(list(product(SPREADS, CARRIES))).T[..., None, None]
    cost = np.repeat(CARRY_COST * (carry[:, 0] > 0), errors.shape[1], axis=1)
    origins = []
    for index, rest_s in enumerate(np.r_[np.inf, rests_s[1:]]):
        kept = carry * np.exp(-rest_s / FORGETTING_S)
        fresh = spread * np.sqrt(1 - kept**2)
        surprise = abs(errors[index] - kept * errors[index - 1, :, None]) / fresh
        paths = cost[:, :, None] + changes + surprise + np.log(fresh)
        origins.append(paths.argmin(axis=1).astype(np.int8))
        cost = paths.min(axis=1) + own[index]
    singer, state = np.unravel_index(cost.argmin(), cost.shape)
    states = [int(state)]
    for origin in origins[:0:-1]:
        states.append(int(origin[singer, states[-1]]))
    key_of, option_of = np.divmod(states[::-1], 2)
    return options[np.arange(len(sung)), option_of], keys[int(np.bincount(key_of).argmax())]
