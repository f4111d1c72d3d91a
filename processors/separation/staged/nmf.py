"""Stage 3 of the five-stage separator: what known drums cannot explain is voice."""

import numpy as np

from takesmith.dsp.nmf import TINY, Factors, factorise
from takesmith.framing import normalised, windowed
from takesmith.models.drum_bases.bases import bundled_drums, staged_stft
from takesmith.parameters import Integer, Number
from takesmith.separation.stems import Method
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

_WINDOW_S, _OVERLAP_S = 15, 0.5
# Above 5.5 kHz a basis has one value for eight bins, which makes the stage three times faster.
_FINE_BINS, _POOLED = 512, 8


class DrumNmf(Method):
    """Takes drums out of a voice by semi-supervised NMF, with bases learned from real drums.

    It assumes that no pitched instrument is left: those stay with the vocals.

    Jiménez Romero, "Separación percusiva, armónica y vocal de señales", Universidad de Jaén, 2014.

    >>> import numpy as np
    >>> DrumNmf().split(np.zeros((2, 4000), np.float32), 44100)["vocals"].shape
    (2, 4000)
    """

    published = True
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
        level = np.add.reduceat(level / (level.mean() + TINY), edges, axis=1)
        unit_drums = drums / np.linalg.norm(drums, axis=1, keepdims=True)
        voice = Factors.random(len(level), self.vocal_bases, widths)
        kit = Factors(len(level), np.add.reduceat(unit_drums, edges, axis=1), widths)
        # The published weight is bins / count. It suits bases of unit RMS; ours have unit norm.
        voice.penalty = self.vocal_sparseness * bins**0.5 / self.vocal_bases
        kit.penalty = self.drum_sparseness * bins**0.5 / len(drums)
        factorise(level, voice, self.iterations, fixed=kit)
        return np.repeat(voice.model / (voice.model + kit.model), widths, axis=1)
