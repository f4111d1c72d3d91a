"""Broadband noise reduction, by any of the methods."""

from typing import ClassVar

from takesmith.methods import MultiMethod
from takesmith.parameters import Choice
from takesmith.processor import Processor
from takesmith.restoration.noise.deepfilternet import DeepFilterDenoise
from takesmith.restoration.noise.denoisify import Denoisify
from takesmith.restoration.noise.reducer import NoiseReducer
from takesmith.restoration.noise.statistical import StatisticalDenoise
from takesmith.restoration.noise.subtraction import SubtractionDenoise
from takesmith.restoration.noise.unet import MusicDenoise, SpeechDenoise, UNetDenoise
from takesmith.restoration.noise.wavelet import WaveletDenoise


class Denoise(MultiMethod, NoiseReducer):
    """Reduces hiss, surface noise and room noise, and leaves clean audio alone.

    It finds the noise by itself, in pauses or under the music, unless it is given a
    `noise_region` or a `noise_print`. Takes and returns (channels, frames). Each method's class
    names its source.

    >>> import numpy as np
    >>> hiss = np.random.default_rng(0).normal(0, 0.01, (2, 88200))
    >>> denoise = Denoise(reduction_db=12)
    >>> bool(denoise(hiss, 44100).std() < 0.004), round(denoise.findings["noise_level_db"])
    (True, -40)
    """

    common = ("reduction_db", "amount", "noise_region", "noise_print", "method", "removed")
    methods: ClassVar[dict[str, type[Processor]]] = {
        "unet": UNetDenoise,
        "statistical": StatisticalDenoise,
        "subtraction": SubtractionDenoise,
        "denoisify": Denoisify,
        "wavelet": WaveletDenoise,
        "deepfilternet": DeepFilterDenoise,
        "music": MusicDenoise,
        "speech": SpeechDenoise,
    }

    method = Choice("unet", tuple(methods), help="How to find and remove the noise.")
    model = UNetDenoise.model
