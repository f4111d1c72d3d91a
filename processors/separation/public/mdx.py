"""MDX-Net, as Ultimate Vocal Remover trained it."""

import numpy as np

from takesmith.dsp.stft import Stft
from takesmith.separation.public.chunked import PublicMethod, Transform
from takesmith.source import Audio, Source
from takesmith.task import Task

_FFT_SIZE, _HOP, _BINS, _FRAMES = 7680, 1024, 3072, 256
_TRIM = _FFT_SIZE // 2
_SILENCED_BINS = 3
_VOCAL_GAIN = 1.021


class MdxNet(PublicMethod):
    """Vocals by UVR's MDX-Net Voc FT. Needs `takesmith models download mdx`.

    >>> MdxNet().stem_names()
    ('vocals', 'accompaniment')
    """

    name = "mdx"
    input_shape = output_shape = (1, 4, _BINS, _FRAMES)
    chunk = _HOP * (_FRAMES - 1) - 2 * _TRIM

    def front_end(self, network: Transform, source: Source, task: Task) -> Transform:
        # The model learned from mastered songs, so every input is brought to full scale.
        peaks = task.scan(source, lambda block, start: float(np.abs(block).max()), share=0.02)
        peak = np.float32(max(*peaks, 1e-30))

        def separate(pair: Audio) -> np.ndarray:
            padded = np.pad(pair / peak, ((0, 0), (_TRIM, _TRIM)))
            vocals = from_planes(network(to_planes(padded)))
            return (_VOCAL_GAIN * peak * vocals[:, _TRIM:-_TRIM])[None]

        return separate


def to_planes(chunk: Audio) -> np.ndarray:
    """(2, 261120) to (4, bins, frames): left real, left imaginary, right real, right imaginary."""
    centred = np.pad(chunk, ((0, 0), (_TRIM, _TRIM)), mode="reflect")
    spectrum = Stft(_FFT_SIZE, _HOP).forward_unpadded(centred)[..., :_BINS]
    spectrum[..., :_SILENCED_BINS] = 0
    planes = np.stack([spectrum.real, spectrum.imag], axis=1)
    return planes.reshape(4, _FRAMES, _BINS).swapaxes(1, 2)


def from_planes(planes: np.ndarray) -> Audio:
    """The inverse of `to_planes`, silent above the model's 17.64 kHz."""
    spectrum = (planes[0::2] + 1j * planes[1::2]).swapaxes(1, 2)
    return Stft(_FFT_SIZE, _HOP).inverse(spectrum, _HOP * (_FRAMES - 1))
