"""Restore, separate and retune recorded audio. Names load on first use, so start-up stays quick."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Public name: its module. A processor listed here appears in presets, OSC and the REAPER dialog.
_EXPORTS = {
    "Declick": "restoration.declick",
    "Declip": "restoration.declip",
    "Dehum": "restoration.dehum",
    "Restore": "restoration.restore",
    "Denoise": "restoration.denoise",
    "UNetDenoise": "restoration.unet",
    "DenoisifyDenoise": "restoration.denoisify",
    "SubtractionDenoise": "restoration.subtraction",
    "NoisePrint": "restoration.noise_print",
    "StatisticalDenoise": "restoration.statistical",
    "Mix": "boards",
    "ParameterError": "errors",
    "Pedalboard": "boards",
    "Processor": "processor",
    "Retune": "tuning.retune",
    "Scale": "tuning.scales",
    "Score": "tuning.score",
    "SinusoidalRetune": "tuning.sinusoidal",
    "Adress": "separation.adress",
    "Azimuth": "separation.azimuth",
    "DrumNmf": "separation.nmf",
    "FiveStage": "separation.staged",
    "HarmonicPercussive": "separation.hpss",
    "HtDemucs": "separation.demucs",
    "MdxNet": "separation.mdx",
    "NeighbourMedian": "separation.neighbours",
    "Repet": "separation.repet",
    "RepetThenRepet": "separation.cascades",
    "RepetThenUNet": "separation.cascades",
    "Separate": "separation.separate",
    "UNet": "separation.unet",
    "UNetThenRepet": "separation.cascades",
    "UNetThenUNet": "separation.cascades",
    "VoiceGate": "separation.gate",
    "StreamingError": "errors",
    "TakesmithError": "errors",
    "WaveletDeclick": "restoration.wavelet_declick",
    "WaveletDenoise": "restoration.wavelet_denoise",
    "parse_scala": "tuning.scala",
    "roughness": "tuning.sensory",
    "roughness_curve": "tuning.sensory",
}

__all__ = sorted(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'takesmith' has no attribute {name!r}")
    return getattr(import_module(f"takesmith.{_EXPORTS[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
