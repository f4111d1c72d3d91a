"""Stage 3 of the five-stage separator: what known drums cannot explain is voice."""

from functools import cache

import numpy as np

from takesmith.models.runtime import WEIGHTS
from takesmith.parameters import Integer, Number
from takesmith.separation.framing import normalised, staged_stft, windowed
from takesmith.separation.stems import Method
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

_WINDOW_S, _OVERLAP_S = 15, 0.5
_TINY = np.float32(1e-9)  # also keeps factors clear of denormal numbers, which are slow


class DrumNmf(Method):
    """Takes drums out of a voice by semi-supervised NMF, with bases learned from real drums.

    It assumes that no pitched instrument is left: those stay with the vocals.

    Jiménez Romero, "Separación percusiva, armónica y vocal de señales", Universidad de Jaén, 2014.

    >>> import numpy as np
    >>> DrumNmf().split(np.zeros((2, 4000), np.float32), 44100)["vocals"].shape
    (2, 4000)
    """

    vocal_bases = Integer(64, 1, 256, help="How many spectra are learned for the voice.")
    drum_bases = Integer(4, 1, 5, help="How many spectra describe each of the 60 bundled drums.")
    iterations = Integer(100, 1, 500, help="Rounds of the factorisation.")
    vocal_sparseness = Number(1.0, 0, 1, help="Penalty on using the voice's spectra.")
    drum_sparseness = Number(0.0, 0, 1, help="Penalty on using the drums' spectra.")

    def study_parts(self, source: Source, task: Task) -> Plan:
        rate = source.sample_rate
        stft = staged_stft(rate)
        drums = _unit(bundled_drums(self.drum_bases)[:, : stft.bins])
        known = drums.shape[1]

        def work(audio: Audio) -> np.ndarray:
            audio, peak = normalised(audio)
            spectrum = stft.forward(audio)
            mask = self.voice_mask(np.abs(spectrum[..., :known]).mean(axis=0), drums)
            spectrum *= np.pad(mask, ((0, 0), (0, stft.bins - known)), mode="edge")
            return peak * np.stack([stft.inverse(row, audio.shape[-1]) for row in spectrum])[None]

        window, overlap = round(_WINDOW_S * rate), round(_OVERLAP_S * rate)
        return windowed(work, source, task, window=window, overlap=overlap)

    def voice_mask(self, level: np.ndarray, drums: np.ndarray) -> np.ndarray:
        """The voice's share of (frames, bins) magnitudes, given (count, bins) drum spectra."""
        count, bins = self.vocal_bases, level.shape[1]
        penalties = np.repeat(
            [self.vocal_sparseness * bins / count, self.drum_sparseness * bins / len(drums)],
            [count, len(drums)],
        )
        level = level / (level.mean() + _TINY)
        gains, bases = factorise(level, count, self.iterations, fixed=drums, penalties=penalties)
        return gains[:, :count] @ bases[:count] / (gains @ bases)


def factorise(
    level: np.ndarray,
    learned: int,
    iterations: int,
    *,
    fixed: np.ndarray | None = None,
    penalties: np.ndarray | float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Gains and bases whose product is near (frames, bins) `level`, by Kullback-Leibler updates.

    The first `learned` bases are learned, with unit norm, and the `fixed` ones follow them. Gains
    and bases are updated from the same ratio, which halves the cost of a round.
    """
    rng = np.random.default_rng(0)
    bases = _unit(0.1 + rng.random((learned, level.shape[1]), np.float32))
    bases = bases if fixed is None else np.concatenate([bases, fixed])
    gains = 0.1 + rng.random((len(level), len(bases)), np.float32)
    gains *= (level.mean() + _TINY) / (gains @ bases).mean()
    level, ratio = level + _TINY, np.empty_like(level)
    for _ in range(iterations):
        np.divide(level, np.matmul(gains, bases, out=ratio), out=ratio)
        growth = ratio @ bases.T / (bases.sum(axis=1) + penalties).astype(np.float32)
        own = gains[:, :learned].T
        updated = bases[:learned] * (own @ ratio)
        gains = np.maximum(gains * growth, _TINY)
        updated /= gains[:, :learned].sum(axis=0)[:, None]
        gains[:, :learned] *= np.linalg.norm(updated, axis=1)
        bases[:learned] = _unit(updated)
    return gains, bases


@cache
def bundled_drums(per_drum: int) -> np.ndarray:
    """(60 * per_drum, 2049) spectra of single hits, stored in half decibels under the peak."""
    with np.load(WEIGHTS / "drum_bases.npz") as stored:
        return 10 ** (stored[f"rank_{per_drum}"].astype(np.float32) / -40)


def _unit(bases: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(bases, axis=1, keepdims=True)
    return np.maximum(bases / (norms + np.float32(1e-30)), _TINY)
