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
# Above 5.5 kHz a basis has one value for eight bins, which makes the stage three times faster.
_FINE_BINS, _POOLED = 512, 8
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
        drums = bundled_drums(self.drum_bases)[:, : stft.bins]
        known = drums.shape[1]

        def work(audio: Audio) -> np.ndarray:
            if not audio.any():
                return audio[None]
            audio, peak = normalised(audio)
            spectrum = stft.forward(audio)
            mask = self.undrummed_share(np.abs(spectrum[..., :known]).mean(axis=0), drums)
            spectrum *= np.pad(mask, ((0, 0), (0, stft.bins - known)), mode="edge")
            return peak * np.stack([stft.inverse(row, audio.shape[-1]) for row in spectrum])[None]

        window, overlap = round(_WINDOW_S * rate), round(_OVERLAP_S * rate)
        return windowed(work, source, task, window=window, overlap=overlap)

    def undrummed_share(self, level: np.ndarray, drums: np.ndarray) -> np.ndarray:
        """The voice's share of (frames, bins) magnitudes, given (count, bins) drum spectra."""
        bins = level.shape[1]
        edges = np.r_[: min(bins, _FINE_BINS), _FINE_BINS:bins:_POOLED]
        widths = np.diff(edges, append=bins)
        level = np.add.reduceat(level / (level.mean() + _TINY), edges, axis=1)
        unit_drums = drums / np.linalg.norm(drums, axis=1, keepdims=True)
        voice = Factors.random(len(level), self.vocal_bases, widths)
        kit = Factors(len(level), np.add.reduceat(unit_drums, edges, axis=1), widths)
        # The published weight is bins / count. It suits bases of unit RMS; ours have unit norm.
        voice.penalty = self.vocal_sparseness * bins**0.5 / self.vocal_bases
        kit.penalty = self.drum_sparseness * bins**0.5 / len(drums)
        factorise(level, voice, self.iterations, fixed=kit)
        return np.repeat(voice.model / (voice.model + kit.model), widths, axis=1)


class Factors:
    """Gains (frames, count) times bases (count, columns), fitted by Kullback-Leibler updates.

    A column may be the sum of several bins: `widths` says of how many.
    """

    def __init__(self, frames: int, bases: np.ndarray, widths: np.ndarray) -> None:
        self.bases, self.widths, self.penalty = bases, widths.astype(np.float32), 0.0
        self.gains = 0.1 + np.random.default_rng(0).random((frames, len(bases)), np.float32)
        self.model = self.gains @ self.bases

    @classmethod
    def random(cls, frames: int, count: int, widths: np.ndarray) -> "Factors":
        levels = 0.1 + np.random.default_rng(1).random((count, len(widths)))
        norms = np.sqrt(levels**2 @ widths)[:, None]
        return cls(frames, (levels * widths / norms).astype(np.float32), widths)

    def update_gains(self, ratio: np.ndarray) -> None:
        growth = ratio @ self.bases.T / (self.bases.sum(axis=1) + self.penalty)
        self.gains = np.maximum(self.gains * growth, _TINY)
        np.matmul(self.gains, self.bases, out=self.model)

    def update_bases(self, ratio: np.ndarray) -> None:
        """Also brings each basis back to unit norm, so that the penalty keeps its meaning."""
        growth = self.gains.T @ ratio / self.gains.sum(axis=0)[:, None]
        bases = np.maximum(self.bases * growth, _TINY)
        norms = np.sqrt((np.square(bases) / self.widths).sum(axis=1))
        self.bases, self.gains = np.maximum(bases / norms[:, None], _TINY), self.gains * norms
        np.matmul(self.gains, self.bases, out=self.model)


def factorise(
    level: np.ndarray, learned: Factors, iterations: int, *, fixed: Factors | None = None
) -> None:
    """Fits the sum of both models to (frames, columns) `level`. Fixed bases stay as they are."""
    level, scratch = level + _TINY, np.empty_like(level)

    def ratio() -> np.ndarray:
        model = np.add(learned.model, fixed.model, out=scratch) if fixed else learned.model
        return np.divide(level, model, out=scratch)

    for _ in range(iterations):
        learned.update_gains(ratio())
        if fixed:
            fixed.update_gains(ratio())
        learned.update_bases(ratio())


@cache
def bundled_drums(per_drum: int) -> np.ndarray:
    """(60 * per_drum, 2049) spectra of single hits, stored in half decibels under the peak."""
    with np.load(WEIGHTS / "drum_bases.npz") as stored:
        return 10 ** (stored[f"rank_{per_drum}"].astype(np.float32) / -40)
