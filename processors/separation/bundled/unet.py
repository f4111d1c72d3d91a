"""Separation by the bundled U-Net."""

from pathlib import Path

import numpy as np

from takesmith.dsp.stft import stft_at
from takesmith.models.separator import bands
from takesmith.models.separator.inference import MaskEstimator, band_of_bins
from takesmith.parameters import Resource
from takesmith.separation.framing import by_pairs, normalised, windowed
from takesmith.separation.median_split import MedianSplit
from takesmith.separation.stems import THREE_STEMS, Method
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

_WINDOW_HOPS, _OVERLAP_HOPS = 319, 56  # 7.4 s and 1.3 s
_MEDIAN_SHARE = 0.2  # the median split catches some hits that the network misses
_MOST_CROSSFEED = 2.0  # times the level that the receiving channel has in that bin


def model_file() -> Resource[Path]:
    return Resource("model", Path, help="An ONNX file to use in place of the method's own.")


class UNet(Method):
    """Masks the mid and side spectra with a small network that ships with Takesmith.

    It works at the input's own rate, so stems keep the whole bandwidth.

    >>> import numpy as np
    >>> list(UNet(stems="vocals,harmonic,percussive").split(np.zeros(4000, np.float32), 44100))
    ['vocals', 'harmonic', 'percussive']
    """

    parts = THREE_STEMS
    model = model_file()

    def study_parts(self, source: Source, task: Task) -> Plan:
        estimator = MaskEstimator(self.model)
        stft = stft_at(source.sample_rate, hop=bands.HOP, hops=bands.FFT_SIZE // bands.HOP)
        band = band_of_bins(stft.bins)
        split = MedianSplit(source.sample_rate)
        wanted = 2 if "percussive" in self.stems else 1

        def of_pair(pair: Audio) -> np.ndarray:
            pair, peak = normalised(pair)
            spectrum = stft.forward(pair)
            left, right = spectrum
            masks = estimator.masks(np.stack([left + right, left - right]))
            opposite = _crossfeed(spectrum)
            parts = np.zeros((2, *pair.shape), np.float32)
            for part, (mid, side) in zip(parts[:wanted], masks, strict=False):
                own, other = ((mid + side) / 2).take(band, -1), ((mid - side) / 2).take(band, -1)
                for channel in range(2):
                    masked = own * spectrum[channel] + other * opposite[channel]
                    part[channel] = peak * stft.inverse(masked, pair.shape[1])
            if wanted == 2:
                by_medians = peak * split.percussive(pair - parts[0] / peak)
                parts[1] += _MEDIAN_SHARE * (by_medians - parts[1])
            return parts

        window, overlap = _WINDOW_HOPS * stft.hop, _OVERLAP_HOPS * stft.hop
        return windowed(
            lambda audio: by_pairs(of_pair, audio), source, task, window=window, overlap=overlap
        )


def _crossfeed(spectrum: np.ndarray) -> np.ndarray:
    """Each channel's opposite, limited so that nothing appears in a channel that was empty."""
    level = np.abs(spectrum)
    return spectrum[::-1] * np.minimum(1, _MOST_CROSSFEED * level / (level[::-1] + 1e-20))
