"""Separation by the bundled U-Net."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from takesmith.dsp.stft import Spectrum, stft_at
from takesmith.framing import by_pairs, normalised, windowed
from takesmith.models.separator import bands
from takesmith.models.separator.inference import MaskEstimator, band_of_bins
from takesmith.models.separator.refining import refine
from takesmith.parameters import Resource
from takesmith.separation.bundled import wiring
from takesmith.separation.median_split import MedianSplit
from takesmith.separation.separator import stem_gain
from takesmith.separation.stems import Method
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

_WINDOW_HOPS, _OVERLAP_HOPS = 319, 56  # 7.4 s and 1.3 s
_MEDIAN_SHARE = 0.2  # the median split catches some hits that three-stem networks miss
_CACHED_FRAMES = 16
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

        def of_pair(pair: Audio) -> np.ndarray:
            pair, peak = normalised(pair)
            parts = np.empty((len(estimator.stems), *pair.shape), np.float32)
            stems = _masked(estimator, stft.forward(pair), rate)
            for part, channels in zip(parts[:-1], stems, strict=False):
                part[:] = stft.inverse(channels, pair.shape[1])
            del stems, channels  # their spectra would add to the refiner's peak
            if estimator.stems == bands.STEMS:
                parts[-1] = pair - parts[:-1].sum(axis=0)
                refine(parts, rate)
            elif "percussive" in self.stems:
                parts[1] += _MEDIAN_SHARE * (
                    MedianSplit(rate).percussive(pair - parts[0]) - parts[1]
                )
            return parts[:-1] * peak

        window, overlap = _WINDOW_HOPS * stft.hop, _OVERLAP_HOPS * stft.hop
        return windowed(
            lambda audio: by_pairs(of_pair, audio), source, task, window=window, overlap=overlap
        )


def _masked(estimator: MaskEstimator, spectrum: Spectrum, rate: float) -> Iterator[Spectrum]:
    """The (2, frames, bins) spectrum of each stem in turn."""
    if (live := wiring.live_channel(spectrum)) is not None:
        for mid, _ in estimator.masks(np.stack([spectrum[live], 0 * spectrum[live]])):
            yield _weighted_sum((mid, spectrum))
        return
    correction = wiring.correction(spectrum, rate)
    left, right = spectrum[0], spectrum[1] * correction
    masks = estimator.masks(np.stack([left + right, left - right]))
    opposite = _crossfeed(left, right)
    opposite[1] *= 1 / correction
    for mid, side in masks:
        yield _weighted_sum(((mid + side) / 2, spectrum), ((mid - side) / 2, opposite))


def _weighted_sum(*terms: tuple[np.ndarray, Spectrum]) -> Spectrum:
    """Of (2, frames, bins) spectra, each times its (frames, bands) mask."""
    total = np.zeros_like(terms[0][1])
    # As pairs of reals, a few frames at a time: numpy would make each mask complex.
    widths = 2 * np.bincount(band_of_bins(total.shape[-1]), minlength=bands.BANDS)
    for first in range(0, total.shape[1], _CACHED_FRAMES):
        rows = slice(first, first + _CACHED_FRAMES)
        part = total[:, rows].view(np.float32)
        for mask, spectrum in terms:
            part += mask[rows].repeat(widths, axis=-1) * spectrum[:, rows].view(np.float32)
    return total


def _crossfeed(left: Spectrum, right: Spectrum) -> Spectrum:
    """Each channel's opposite, limited so that nothing appears in a channel that was empty."""
    opposite = np.stack([right, left])
    level = np.abs(opposite)
    opposite *= np.minimum(1, _MOST_CROSSFEED * level[::-1] / (level + 1e-20))
    return opposite
