"""Trains the denoising network, or fine-tunes it on your own music and noise.

python -m takesmith.models.training.denoiser --music CLEAN --noise NOISE -o mine.onnx
"""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from takesmith.errors import TakesmithError
from takesmith.models import denoiser
from takesmith.models.denoiser_bands import BANDS, LONG, RATE, SHORT, widths
from takesmith.models.training import loop
from takesmith.models.training.denoiser_examples import HOP, Mixer
from takesmith.models.training.denoiser_network import TwoStageUNet
from takesmith.models.training.denoiser_sounds import read_folder
from takesmith.models.training.denoiser_spectra import BandEnergy, Masking, short_span

BATCH = 8


def _ear_filters(count: int = 64) -> Tensor:
    """Triangles evenly spaced on the ERB scale, (BANDS, count)."""
    sizes = torch.from_numpy(widths(BANDS))
    place = torch.log1p((sizes.cumsum(0) - (sizes + 1) / 2) * RATE / SHORT / 229)
    centres = torch.linspace(0.15, float(place[-1]) - 0.15, count)
    return (1 - (place[:, None] - centres).abs() / (1.3 * centres.diff()[0])).clamp_min(0)


_EAR = _ear_filters() * 2 / SHORT


def restore(noisy: Tensor, masks: Tensor) -> tuple[Tensor, Tensor]:
    """Both stages' estimates of `short_span(noisy)`."""
    long, kept, restored = denoiser.untile(masks)
    first = short_span(Masking.apply(noisy, long, LONG))
    second = Masking.apply(first, kept - restored, SHORT)
    second = second + Masking.apply(short_span(noisy), restored, SHORT)
    return first, second


def _loudness(audio: Tensor) -> Tensor:
    return (BandEnergy.apply(audio, BANDS, SHORT) @ _EAR + 1e-7) ** 0.15


def _error_db(result: Tensor, clean: Tensor, noisy: Tensor, least: float) -> Tensor:
    """Mean squared error in decibels. There is no reward for going far below the input's."""
    error, before = ((a - clean).square().flatten(1).mean(1) for a in (result, noisy))
    return 10 * torch.log10(error + 0.01 * before + least).mean()


def loss(network: nn.Module, batch: Sequence[Tensor]) -> Tensor:
    """Waveform error of both stages, loudness error, and the error of the noise estimate."""
    tiles, profile, noisy, clean, true_correction, unseen = batch
    with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
        masks, correction = network(tiles, profile)
    parts = (*restore(noisy, masks), short_span(noisy), short_span(clean))
    first, second, noisy, clean = (part[:, HOP:-HOP] for part in parts)
    waveform = _error_db(second, clean, noisy, 3e-5) + 0.15 * _error_db(first, clean, noisy, 3e-5)
    loudness = _error_db(_loudness(second), _loudness(clean), _loudness(noisy), 1e-5)
    # Noise that is too faint to see may be put anywhere below that point.
    miss = correction - torch.maximum(true_correction, unseen)
    miss = torch.where(true_correction < unseen, miss.relu(), miss) * (1 - profile[:, 0, :1])
    level = nn.functional.smooth_l1_loss(miss, torch.zeros_like(miss), beta=0.3)
    return waveform + 0.5 * loudness + 0.5 * level


def export(network: nn.Module, path: Path) -> None:
    """Writes an ONNX file whose weights keep their names, so that `load` can read them back."""
    tiles = torch.zeros(1, 8, denoiser.TILES, denoiser.TILE_FEATURES)
    profile = torch.zeros(1, denoiser.TILES, denoiser.PROFILE_FEATURES)
    partial = path.with_name(path.name + ".part")
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        torch.onnx.export(
            network,
            (tiles, profile),
            partial,
            input_names=["tiles", "profile"],
            output_names=["masks", "correction"],
            dynamic_axes={"tiles": {1: "frames"}, "masks": {1: "frames"}},
            do_constant_folding=False,
            opset_version=17,
            dynamo=False,
        )
    partial.replace(path)


def load(path: Path) -> TwoStageUNet:
    denoiser.Denoiser(path)  # refuses any other file clearly
    stored = onnx.load(path).graph.initializer
    network = TwoStageUNet()
    network.load_state_dict({w.name: torch.tensor(onnx.numpy_helper.to_array(w)) for w in stored})
    return network


def _arguments(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--music", type=Path, nargs="+", required=True, help="folders of clean audio, used equally")
    add("--noise", type=Path, nargs="*", default=[], help="folders of bare noise")
    add("-o", "--output", type=Path, required=True, help="the ONNX file to write")
    add("--minutes", type=float, default=10, help="how long to train (default: 10)")
    add("--start", type=Path, default=denoiser.BUNDLED, help="weights (default: the bundled ones)")
    add("--from-scratch", action="store_true", help="start from random weights")
    add("--learning-rate", type=float, help="default: 0.0003, or 0.003 from scratch")
    add("--seed", type=int, default=0)
    arguments = parser.parse_args(words)
    if not arguments.minutes > 0:
        parser.error("--minutes must be more than 0")
    if arguments.output.suffix != ".onnx" or not arguments.output.parent.is_dir():
        parser.error("-o must name an .onnx file in a folder that exists")
    return arguments


def main(words: Sequence[str] | None = None) -> None:
    """Trains. A run that was stopped goes on from the checkpoint beside its output."""
    arguments = _arguments(words)
    torch.manual_seed(arguments.seed)
    torch.set_flush_denormal(True)
    try:
        network = TwoStageUNet() if arguments.from_scratch else load(arguments.start)
        read = {folder: read_folder(folder) for folder in {*arguments.music, *arguments.noise}}
    except TakesmithError as error:
        sys.exit(str(error))
    music, noise = ([read[f] for f in folders] for folders in (arguments.music, arguments.noise))
    network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    mixer = Mixer(music, noise, np.random.default_rng(arguments.seed))

    def report(average: nn.Module) -> str:
        export(average, arguments.output)
        return f"wrote {arguments.output}"

    checkpoint = arguments.output.with_suffix(".checkpoint")
    loop.train(
        network,
        lambda progress: loss(network, mixer.batch(BATCH)),
        checkpoint=checkpoint,
        minutes=arguments.minutes,
        report=report,
        learning_rate=arguments.learning_rate or (3e-3 if arguments.from_scratch else 3e-4),
    )
    checkpoint.unlink()


if __name__ == "__main__":
    main()
