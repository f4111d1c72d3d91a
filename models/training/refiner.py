"""Trains the refiner on the mistakes that a separator makes in mixes of the library."""

from collections import deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from takesmith.dsp.resample import resample
from takesmith.dsp.stft import Stft
from takesmith.errors import TakesmithError
from takesmith.models.separator import bands
from takesmith.models.separator.inference import MaskEstimator, band_of_bins
from takesmith.models.separator.recipe.pool import Pool, held_out_pools, open_pools, renew
from takesmith.models.separator.recipe.refiner import RefinerNet
from takesmith.models.separator.recipe.songs import song
from takesmith.models.separator.refining import RATE, SAMPLE_MULTIPLE, WEIGHTS
from takesmith.models.training import loop
from takesmith.models.training.corpus import Random
from takesmith.models.training.export import export
from takesmith.models.training.options import add_workers, parse, recipe_parser
from takesmith.models.training.run import Run, plain_errors

_FRAMES, _BATCH, _CROP = 188, 3, 11 * SAMPLE_MULTIPLE
_KEPT = 1500  # examples
_MASKED = ("split-drums", "split-bass")  # their phase is as wrong as what is to be mended
_FLOOR = 0.01  # of the mix's power; it stands for the error above the refiner's band


def example(estimator: MaskEstimator, pools: dict[str, Pool], rng: Random) -> Tensor:
    """(2, stems, samples): the middle of a song as it was split, and as it truly is."""
    while not (drawn := song(pools, rng, _FRAMES)).is_labelled or not drawn.is_contested:
        pass
    stft, mix = Stft(bands.FFT_SIZE, bands.HOP), drawn.stems.sum(axis=0)
    masks = estimator.masks(mix)[:, 0].take(band_of_bins(stft.bins), axis=-1)
    spectra = np.concatenate([masks * mix[0], drawn.stems[:, 0]])
    low = resample(stft.inverse(spectra, (_FRAMES - 1) * bands.HOP), bands.SAMPLE_RATE, RATE)
    low = low.reshape(2, len(masks), -1)[..., : low.shape[1] // SAMPLE_MULTIPLE * SAMPLE_MULTIPLE]
    return torch.tensor(low / (low[1].sum(axis=0).std() + 1e-9))


def gains_db(network: RefinerNet, examples: Tensor) -> Tensor:
    """(examples, stems): how far the error falls."""
    split, truth = examples.unbind(dim=1)
    before, after = (
        error.square().mean(dim=-1) + _FLOOR
        for error in (truth - split, truth - split - network(split))
    )
    return 10 * (before / after).log10()


@torch.no_grad()
def validate(network: RefinerNet, checks: Tensor) -> str:
    """The mean gain of each stem, over the songs that have it."""
    gains = torch.cat([gains_db(network, some) for some in checks.split(2)])
    means = torch.where(checks[:, 1].var(dim=-1) > 0.02, gains, torch.nan).nanmean(dim=0)
    return ", ".join(f"{stem} {mean:.2f}" for stem, mean in zip(bands.STEMS, means, strict=True))


def save(network: RefinerNet, path: Path, curve: loop.Curve = ()) -> None:
    inputs = {"stems": torch.ones(1, len(bands.STEMS), 2 * SAMPLE_MULTIPLE)}
    free_axes = {name: {2: "samples"} for name in ("stems", "changes")}
    export(network, path, inputs=inputs, outputs=["changes"], free_axes=free_axes, curve=curve)


@plain_errors()
def main(words: Sequence[str] | None = None) -> None:
    parser = recipe_parser(__doc__, minutes=100)
    parser.add_argument("library", type=Path)
    parser.add_argument("--separator", type=Path, help="in place of the bundled one")
    parser.add_argument("--checks", type=int, default=80, help="held-out songs")
    add_workers(parser)
    run = Run(options := parse(parser, words, name=WEIGHTS.name), WEIGHTS)
    network, rng = run.loaded(RefinerNet()), run.rng
    if (estimator := MaskEstimator(options.separator)).stems != bands.STEMS:
        raise TakesmithError(f"{options.separator}: does not give four stems")
    roles, unseen = run.library()
    roles = {role: corpus for role, corpus in roles.items() if role not in _MASKED}
    pools = open_pools(roles, options.work / "clips", rng, share=1 / 3)
    held, fixed = held_out_pools(unseen, options.work), np.random.default_rng(1)
    checks = torch.stack([example(estimator, held, fixed) for _ in range(options.checks)])
    examples = deque[Tensor](maxlen=_KEPT)
    network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def loss(progress: float) -> Tensor:
        if len(examples) < _KEPT // 5 or rng.random() < 0.5:
            renew(pools, rng)
            examples.append(example(estimator, pools, rng))
        starts = rng.integers(examples[0].shape[-1] - _CROP, size=_BATCH)
        crops = [examples[rng.integers(len(examples))][..., at : at + _CROP] for at in starts]
        return -gains_db(network, torch.stack(crops)).mean()

    run.train(
        network,
        loss,
        report=lambda average: validate(average, checks),
        save=save,
        learning_rate=3e-3,
        report_seconds=300,
        averaged_steps=500,
    )


if __name__ == "__main__":
    loop.prepare_process()
    main()
