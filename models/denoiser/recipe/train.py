"""Trains the denoising network, or fine-tunes it on your own music and noise.

python -m takesmith.models.training.denoiser --music CLEAN --noise NOISE -o mine.onnx
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from takesmith.errors import TakesmithError
from takesmith.models.denoiser import inference as denoiser
from takesmith.models.denoiser.bands import BANDS, RATE, RATIO, SHORT, widths
from takesmith.models.denoiser.recipe.examples import HOP, Mixer
from takesmith.models.denoiser.recipe.network import TwoStageUNet
from takesmith.models.denoiser.recipe.sounds import read_folder
from takesmith.models.denoiser.recipe.spectra import LongMasking, ShortProducts, short_span
from takesmith.models.training import export as onnx_files
from takesmith.models.training import loop

BATCH = 6


def _ear_filters(count: int = 64) -> Tensor:
    """Triangles evenly spaced on the ERB scale, (BANDS, count)."""
    sizes = torch.from_numpy(widths(BANDS))
    place = torch.log1p((sizes.cumsum(0) - (sizes + 1) / 2) * RATE / SHORT / 229)
    centres = torch.linspace(0.15, float(place[-1]) - 0.15, count)
    return (1 - (place[:, None] - centres).abs() / (1.3 * centres.diff()[0])).clamp_min(0)


_EAR = _ear_filters() * 2 / SHORT


def _loudness(energy: Tensor) -> Tensor:
    return ((energy @ _EAR).clamp_min(0) + 1e-7) ** 0.15


def _error_db(error: Tensor, before: Tensor, least: float) -> Tensor:
    """The mean error in decibels. There is no reward for going far below the input's."""
    return 10 * torch.log10((error + 0.01 * before).mean((1, 2)).clamp_min(0) + least).mean()


def loss(network: nn.Module, batch: Sequence[Tensor]) -> Tensor:
    """Squared error of both stages, loudness error, and the error of the noise estimate."""
    tiles, profile, noisy, clean, true_correction, unseen = batch
    with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
        masks, correction = network(tiles, profile)
    long, kept, restored = denoiser.untile(masks)
    first = LongMasking.apply(noisy, long)
    # The outermost tiles lack half of their long frames.
    inner = (short_span(part)[:, HOP:-HOP] for part in (first - clean, noisy - clean, clean))
    kept, restored = kept[:, RATIO:-RATIO], restored[:, RATIO:-RATIO]
    # f is the first stage's error, n the noise and c the truth. The second stage's error is
    # (kept - restored) f + restored n + (kept - 1) c.
    ff, fn, fc, nn_, nc, cc = ShortProducts.apply(*inner)
    on_first, lost = kept - restored, kept - 1
    shared = on_first * (on_first * ff + 2 * restored * fn) + restored**2 * nn_
    crossed = 2 * (on_first * fc + restored * nc)
    error, energy = (shared + gain * (crossed + gain * cc) for gain in (lost, kept))
    least = 3e-5 * (SHORT // 2) / BANDS  # 45 dB below the recording
    squared = _error_db(error, nn_, least) + 0.15 * _error_db(ff, nn_, least)
    truth = _loudness(cc)
    misses = ((_loudness(heard) - truth) ** 2 for heard in (energy, cc + 2 * nc + nn_))
    loudness = _error_db(next(misses), next(misses), 1e-5)
    # Noise that is too faint to see may be put anywhere below that point.
    miss = correction - torch.maximum(true_correction, unseen)
    miss = torch.where(true_correction < unseen, miss.relu(), miss) * (1 - profile[:, 0, :1])
    level = nn.functional.smooth_l1_loss(miss, torch.zeros_like(miss), beta=0.3)
    return squared + 0.5 * loudness + 1.2 * level


def export(network: nn.Module, path: Path) -> None:
    """Writes an ONNX file whose weights keep their names, so that `load` can read them back."""
    tiles = torch.zeros(1, 8, denoiser.TILES, denoiser.TILE_FEATURES)
    profile = torch.zeros(1, denoiser.TILES, denoiser.PROFILE_FEATURES)
    onnx_files.export(
        network,
        path,
        inputs={"tiles": tiles, "profile": profile},
        outputs=["masks", "correction"],
        free_axes={"tiles": {1: "frames"}, "masks": {1: "frames"}},
    )


def load(path: Path) -> TwoStageUNet:
    denoiser.Denoiser(path)  # refuses any other file clearly
    network = TwoStageUNet()
    onnx_files.load_weights(network, path)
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
    add("--learning-rate", type=float, help="default: 0.0003, or 0.0025 from scratch")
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
        learning_rate=arguments.learning_rate or (2.5e-3 if arguments.from_scratch else 3e-4),
        weight_decay=0.1,
    )
    checkpoint.unlink()


if __name__ == "__main__":
    torch.set_flush_denormal(True)  # for the whole process, so not for a caller of `main`
    main()
