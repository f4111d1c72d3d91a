"""Labels a clean, dry voice by rule. Where a rule cannot be sure, the label is left open.

The network then meets the voice with another tone, in a room and in noise, where these rules fail.
"""

import numpy as np
import torch
from scipy import ndimage

from takesmith.dsp.runs import runs
from takesmith.models.training.corpus import Audio
from takesmith.models.voice_labeller.heard import powers
from takesmith.models.voice_labeller.recipe.network import pitchedness

WORD, ESS, BREATH = range(3)
OPEN = np.nan
_SHORTEST_BREATH, _LONGEST_BREATH = 24, 200  # steps: 0.14 and 1.2 s
_LONGEST_CONSONANT = 45


def taught(voice: Audio) -> np.ndarray:
    """(steps, 3): 1, 0 or `OPEN`."""
    short, long = powers(voice)
    pitch = ndimage.uniform_filter1d(pitchedness(torch.from_numpy(long)).amax(dim=1).numpy(), 5)
    fine = short.reshape(len(long), -1, short.shape[1]).mean(axis=1) * 64
    body = long[:, 4:186].sum(axis=1)
    loud = body @ body / (body.sum() + 1e-20) + 1e-20

    def level_db(cells: np.ndarray, steps: int) -> np.ndarray:
        power = np.convolve(cells.sum(axis=1), np.full(steps, 1 / steps), "same")
        return 10 * np.log10(power / loud + 1e-9)

    low, middle = level_db(long[:, 4:24], 1), level_db(long[:, 32:186], 5)
    under, hiss = level_db(fine[:, 1:15], 3), level_db(fine[:, 20:], 3)
    whole = level_db(fine[:, 1:], 3)
    floor = min(np.quantile(np.where(middle > -75, middle, 0), 0.06), -38)  # gaps may be gated
    is_pitched = ((pitch > 0.5) & (whole > -42)) | ((low > middle + 8) & (low > -28))
    is_ess = (hiss > under + 1) & (hiss > -32)
    is_word = ndimage.binary_closing(is_pitched | is_ess | (whole > -14), np.ones(13))
    is_quiet = (whole < -48) | (middle < floor + 4)

    labels = np.zeros((len(long), 3), np.float32)
    labels[:, WORD] = np.where(is_word, 1, np.where(is_quiet, 0, OPEN))
    labels[:, ESS] = np.where(is_ess, 1, np.where((hiss > under - 4) & (hiss > -40), OPEN, 0))
    sharpness = level_db(fine[:, 26:], 5) - middle
    is_sharp = is_ess & (sharpness > 0)
    is_airy = ~is_pitched & ~is_sharp & (middle > max(floor + 5, -55)) & (middle > low - 5)
    is_airy = ndimage.binary_closing(is_airy & (middle < -13), np.ones(5))
    labels[is_airy & ~is_word, BREATH] = OPEN
    for start, stop in runs(is_airy).tolist():
        course, length = middle[start:stop], stop - start
        # The end of a note only falls, and an h or an f leads straight into its vowel.
        swells = course[length // 4 :].max() > course[: length // 4 + 1].min() + 4
        is_apart = whole[max(0, stop - 4) : stop + 6].min() < whole[start:stop].max() - 6
        # A soft f or th that ends a word is brighter than a breath, and leaves no gap.
        is_joined = length < _LONGEST_CONSONANT and is_pitched[max(0, start - 4) : start].any()
        if is_joined and np.median(sharpness[start:stop]) > -3:
            labels[start:stop, WORD], labels[start:stop, BREATH] = 1, 0
        elif _SHORTEST_BREATH <= length <= _LONGEST_BREATH and swells and is_apart:
            start += int(course[: length // 4].argmin())
            labels[max(0, start - 2) : stop + 2] = OPEN
            labels[start:stop] = 0, 0, 1
        elif length < _SHORTEST_BREATH // 2:
            labels[start:stop, BREATH] = 0
    return labels
