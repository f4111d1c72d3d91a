"""The transform that the wavelet methods share: coif5, eight levels at 44.1 kHz."""

import math
import warnings
from typing import Any

import numpy as np

from takesmith.parameters import Parameter, to_number
from takesmith.source import Audio

WAVELET, TAPS = "coif5", 30
BANDS = 9  # D1 to D8, then A8


class PerBand(Parameter[str]):
    """One number for every band, or nine of them from D1 to A8."""

    type = "text"

    def __init__(self, default: str, low: float, high: float, *, help: str) -> None:
        super().__init__(default, help=help)
        self.low, self.high = low, high

    def _convert(self, value: Any) -> str:
        words = value.replace(", ", " ").split() if isinstance(value, str) else value
        numbers = [to_number(w) for w in (words if isinstance(words, list | tuple) else [words])]
        if len(numbers) not in (1, BANDS) or not all(self.low <= n <= self.high for n in numbers):
            raise self.refuse(value, f"1 or {BANDS} numbers from {self.low:g} to {self.high:g}")
        return " ".join(f"{number:g}" for number in numbers)


class Bands:
    """Bands run from the finest to the approximation. At other rates they keep their octaves."""

    def __init__(self, sample_rate: float) -> None:
        self.levels = BANDS - 1 + round(math.log2(sample_rate / 44100))
        self.align = 1 << self.levels
        self.reach = TAPS * self.align  # frames that one coefficient can depend on
        self.steps = [1 << level for level in (*range(1, self.levels + 1), self.levels)]
        # Which of D1 to A8, counted from 1, covers each band's frequencies.
        self.numbers = [max(1, BANDS - self.levels + band) for band in range(self.levels + 1)]

    def spread(self, setting: str) -> list[float]:
        """A `PerBand` value for each band."""
        values = np.broadcast_to([float(word) for word in setting.split()], BANDS)
        return [float(values[number - 1]) for number in self.numbers]

    def forward(self, audio: Audio) -> list[np.ndarray]:
        import pywt

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Level value of")  # a short clip is all boundary
            bands = pywt.wavedec(audio.astype(np.float64), WAVELET, "symmetric", self.levels)
        return bands[::-1]

    def inverse(self, bands: list[np.ndarray], length: int) -> Audio:
        import pywt

        return pywt.waverec(bands[::-1], WAVELET, "symmetric")[:, :length].astype(np.float32)
