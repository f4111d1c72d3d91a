"""REPET+, the variant of REPET that finds repeats by similarity, also called REPET-SIM.

Where we depart from the source:

- Nothing under 100 Hz counts as voice, which keeps bass and kick drum out; `--low-cut-hz 0` gives
  the study's form.
- Up to 100 similar frames, a second apart, are sought within 20 s, so cost grows only with the
  length.
- The whole bandwidth is separated, in windows of 46 ms; the study loses all above 11 kHz.
- The U-Net is ours, and not the original six-level design.
"""

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.dsp.medians import median_of_rows
from takesmith.dsp.stft import Stft, stft_at
from takesmith.parameters import Integer, Number
from takesmith.separation.repetition.neighbours import Repetition


class Repet(Repetition):
    """Takes the median of each frame's most similar frames, some way apart, as the accompaniment.

    >>> import numpy as np
    >>> Repet().split(np.zeros((2, 4000), np.float32), 44100)["vocals"].shape
    (2, 4000)
    """

    repeats = Integer(100, 1, 400, help="The most similar frames that make the median.")
    spacing_s = Number(1.0, 0, 5, unit="s", help="The least time between two of those frames.")
    similarity = Number(0.0, 0, 1, help="The least cosine similarity of those frames.")

    def stft(self, sample_rate: float) -> Stft:
        return stft_at(sample_rate, hop=1024, hops=2)

    def voice_mask(self, level: np.ndarray, frame_s: float) -> np.ndarray:
        spacing = max(1, round(self.spacing_s / frame_s))
        chosen = similar_frames(level.mean(axis=0), self.repeats, spacing, self.similarity)
        repeating = np.stack([median_of_rows(row, chosen) for row in level])
        return np.maximum(level - repeating, 0) / (level + np.float32(1e-12))


def similar_frames(level: np.ndarray, most: int, spacing: int, threshold: float) -> np.ndarray:
    """For each of (frames, bins), itself and then the most similar frames; -1 fills the row."""
    unit = level / (np.linalg.norm(level, axis=1, keepdims=True) + np.float32(1e-12))
    similarity = unit @ unit.T
    np.fill_diagonal(similarity, 2)
    chosen = np.full((len(level), most), -1)
    _pick(similarity, np.argsort(-similarity, axis=1), spacing, threshold, chosen)
    return chosen


@compiled
def _pick(
    similarity: np.ndarray, ranking: np.ndarray, spacing: int, threshold: float, chosen: np.ndarray
) -> None:
    for frame in range(len(ranking)):
        free, count = np.ones(len(ranking), np.bool_), 0
        for other in ranking[frame]:
            if count == chosen.shape[1] or similarity[frame, other] < threshold:
                break
            if free[other]:
                chosen[frame, count] = other
                free[max(0, other - spacing + 1) : other + spacing] = False
                count += 1
