"""One file of the library."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from takesmith.models.training.corpus import SAMPLE_RATE, Audio


class Recording(NamedTuple):
    role: str
    name: str
    audio: Audio
    sample_rate: int = SAMPLE_RATE

    def save(self, library: Path) -> None:
        """As 24 bits, so that rounding adds no noise that a denoiser could learn to keep."""
        path = library / self.role / f"{self.name}.wav"
        path.parent.mkdir(parents=True, exist_ok=True)
        scaled = self.audio[:2].T * (0.9 / np.abs(self.audio).max())
        soundfile.write(path, scaled, self.sample_rate, "PCM_24")
