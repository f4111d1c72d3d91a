"""Separation by the bundled U-Net."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from takesmith.dsp.stft import Spectrum, stft_at
from takesmith.framing import by_pairs, normalised, windowed
from takesmith.models.separator import bands
from takesmith.models.separator.inference import RELEASE_1_STEMS, MaskEstimator, band_of_bins
from takesmith.parameters import Resource
from takesmith.separation.bundled import wiring
from takesmith.separation.median_split import MedianSplit
from takesmith.separation.separator import stem_gain
from takesmith.separation.stems import Method
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

_WINDOW_HOPS, _OVERLAP_HOPS = 319, 56  # 7.4 s and 1.3 s
_MEDIAN_SHARE = 0.2  # the median split catches some hits that release 1's networks miss
_MOST_CROSSFEED = 2.0  # times the level that the receiving channel has in that bin


def model_file() -> Resource[Path]:
    return Resource("model", Path, help="An ONNX file to use in place of the method's own.")


class UNet(Method):
    """Masks the mid and side spectra with a small network that ships with Takesmith.

    It works at the input's own rate, so stems keep the whole bandwidth.

    >>> import numpy as np
    >>> list(UNet(stems="vocals,drums,bass,other").split(np.zeros(4000, np.float32), 44100))
    ['vocals', 'drums', 'bass', 'other']
    """

    model = model_file()
    drums_gain_db = stem_gain("drums")
    bass_gain_db = stem_gain("bass")
    other_gain_db = stem_gain("other")

    @property
    def parts(self) -> tuple[str, ...]:  # type: ignore[override]
        return MaskEstimator(self.model).stems

    def study_parts(self, source: Source, task: Task) -> Plan:
        estimator, rate = MaskEstimator(self.model), source.sample_rate
        stft = stft_at(rate, hop=bands.HOP, hops=bands.FFT_SIZE // bands.HOP)
        leading = len(estimator.stems) - 1
        wanted = 1 + ("percussive" in self.stems or "drums" in self.stems) + ("bass" in self.stems)

        def of_pair(pair: Audio) -> np.ndarray:
            pair, peak = normalised(pair)
            parts = np.zeros((leading, *pair.shape), np.float32)
            stems = _masked(estimator, stft.forward(pair), rate)
            for part, channels in zip(parts[:wanted], stems, strict=False):
                part[:] = [stft.inverse(channel, pair.shape[1]) for channel in channels]
            if estimator.stems == RELEASE_1_STEMS and wanted > 1:
                parts[1] += _MEDIAN_SHARE * (
                    MedianSplit(rate).percussive(pair - parts[0]) - parts[1]
                )
            return peak * parts

        window, overlap = _WINDOW_HOPS * stft.hop, _OVERLAP_HOPS * stft.hop
        return windowed(
            lambda audio: by_pairs(of_pair, audio), source, task, window=window, overlap=overlap
        )


def _masked(estimator: MaskEstimator, spectrum: Spectrum, rate: float) -> Iterator[Spectrum]:
    """The (2, frames, bins) spectrum of each stem in turn."""
    band = band_of_bins(spectrum.shape[-1])
    if (live := wiring.live_channel(spectrum)) is not None:
        for mid, _ in estimator.masks(np.stack([spectrum[live], 0 * spectrum[live]])):
            yield mid.take(band, -1) * spectrum
        return
    correction = wiring.correction(spectrum, rate)
    left, right = spectrum
    right *= correction
    masks = estimator.masks(np.stack([left + right, left - right]))
    opposite = _crossfeed(spectrum)
    for mid, side in masks:
        stem = ((mid + side) / 2).take(band, -1) * spectrum
        stem += ((mid - side) / 2).take(band, -1) * opposite
        stem[1] *= 1 / correction
        yield stem


def _crossfeed(spectrum: np.ndarray) -> np.ndarray:
    """Each channel's opposite, limited so that nothing appears in a channel that was empty."""
    level = np.abs(spectrum)
    return spectrum[::-1] * np.minimum(1, _MOST_CROSSFEED * level / (level[::-1] + 1e-20))
