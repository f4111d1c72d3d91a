"""The bundled separator: spectra in, masks out."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from takesmith.errors import TakesmithError
from takesmith.models.runtime import Model, load
from takesmith.models.separator import bands

BUNDLED = Path(__file__).with_name("separator.onnx")
RELEASE_1_STEMS = ("vocals", "percussive", "harmonic")


class MaskEstimator:
    """The bundled U-Net, or another that its recipe has trained."""

    def __init__(self, path: Path | None = None) -> None:
        self._model = load(path or BUNDLED)
        inputs = [(put.name, put.shape[2:]) for put in self._model.session.get_inputs()]
        if inputs != [("cues", [bands.BANDS, bands.CUES])]:
            raise TakesmithError(
                f"{path}: not a model of the method unet; choose the method that it belongs to"
            )
        self.stems = RELEASE_1_STEMS if _count_stems(self._model) == 3 else bands.STEMS

    def masks(self, spectrum: np.ndarray) -> np.ndarray:
        """(stems, mid/side, frames, bands) from a (mid/side, frames, bins) spectrum.

        Bins must be as wide as in training, but there may be fewer or more of them.
        """
        _, frames, bins = spectrum.shape
        probed = spectrum.take(bands.PROBES, axis=-1, mode="clip")
        probed[..., bins <= bands.PROBES] = 0
        padded = np.pad(probed, ((0, 0), (0, -frames % bands.FRAME_MULTIPLE), (0, 0)))
        cues = np.ascontiguousarray(bands.cues(padded)[None])
        return self._model.run(cues=cues)[0][0, :, :, :frames]


@lru_cache(maxsize=1)
def _count_stems(model: Model) -> int:
    cues = np.zeros((1, bands.FRAME_MULTIPLE, bands.BANDS, bands.CUES), np.float32)
    return len(model.run(cues=cues)[0][0])


def band_of_bins(bins: int) -> np.ndarray:
    """The band of each bin. Those above the trained range follow the top band."""
    return np.searchsorted(bands.EDGES[1:-1], np.arange(bins), side="right")
