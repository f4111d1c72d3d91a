"""Fits the noise level and the gains of statistical denoising, for least error."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from takesmith.models.denoiser.bands import FINE_BANDS, LONG, SineStft, band_power, widths
from takesmith.models.denoiser.grid import Grid
from takesmith.models.denoiser.recipe.examples import Take
from takesmith.models.denoiser.recipe.scenes import MusicScenes, Scene, gain_db
from takesmith.models.denoiser.recipe.sounds import wandering
from takesmith.models.training import effects, loop
from takesmith.models.training.corpus import Random, open_library, unit
from takesmith.models.training.options import parse, recipe_parser, starting_weights
from takesmith.models.training.run import plain_errors
from takesmith.models.wiener import gains

EXAMPLES, HELD_OUT, BATCH = 300, 60, 4
# The method is for noise that holds still between edits.
KINDS = ("clean",) * 3 + ("steady",) * 6 + ("spliced", "spliced", "arrives", "drifting")
_HIDDEN = 32
_WIDTHS = torch.tensor(widths(FINE_BANDS) / widths(FINE_BANDS).mean(), dtype=torch.float32)


class Example(NamedTuple):
    cues: Tensor
    detail: Tensor
    over_floor: Tensor  # (frames, fine bands)
    clean: Tensor
    noise: Tensor
    true_level: Tensor  # as `noise_over_floor` should give it


def _with_rumble(scene: Scene, rng: Random) -> Scene:
    """The scenes' noise has little under 40 Hz, where that of a tape or a disc can be strongest."""
    if scene.kind not in ("bare", "steady") or rng.random() < 0.65:
        return scene
    corner = rng.uniform(20, 60)
    curve = effects.low_pass(corner, 2) * effects.high_pass(corner / 2, 4)
    rumble = unit(effects.filtered(rng.standard_normal(scene.noise.shape, np.float32), curve))
    level = gain_db(rng.uniform(-6, 6)) * scene.noise.std(axis=1, keepdims=True)
    return scene._replace(noise=scene.noise + level * rumble * wandering(rng, 2, 1))


def example(scenes: MusicScenes, rng: Random) -> Example:
    kind = "bare" if rng.random() < 0.08 else str(rng.choice(KINDS))
    while not (take := Take.of(Grid("music"), _with_rumble(scenes.draw(rng, kind), rng), rng)):
        pass
    axis = int(len(take.clean) == 2 and rng.random() < 0.4)
    floors = take.floors[axis]
    parts = np.pad([take.clean[axis], take.noise[axis]], ((0, 0), (LONG // 4,) * 2), "symmetric")
    spectra = SineStft(LONG).forward_unpadded(parts)
    (clean, noise), power = band_power(spectra, FINE_BANDS), band_power(spectra.sum(0), FINE_BANDS)
    level = noise.reshape(len(floors.related), -1, floors.related.shape[1], 8).mean(axis=(1, 3))
    over_floor = power * gains.by_cell(np.exp(-floors.related)[..., None].repeat(8, axis=2))
    fields = (
        gains.cues(power, floors),
        floors.detail,
        over_floor,
        clean,
        noise,
        np.log(level + 1e-10) - floors.related,
    )
    return Example(*map(torch.from_numpy, fields))


class Fit(nn.Module):
    def __init__(self, start: Path | None) -> None:
        super().__init__()
        shapes = {"first": (gains.CUES, _HIDDEN), "second": (_HIDDEN, _HIDDEN)}
        shapes["last"] = (_HIDDEN, gains.GUESSES + 2)
        values = {"prior": torch.tensor([-3.0, 1.5, 1, 1])}
        for name, (rows, columns) in shapes.items():
            values[name] = 0.5 * torch.randn(rows, columns) / rows**0.5
            values[f"{name}_bias"] = torch.zeros(columns)
        if start:
            values = {name: torch.tensor(array) for name, array in np.load(start).items()}
        self.weights = nn.ParameterDict(values)

    def forward(self, given: Example) -> tuple[Tensor, Tensor]:
        """The error against the input's in dB, and how far the noise's level was missed."""
        weights = dict(self.weights)
        level = gains.noise_over_floor(weights, given.cues, given.detail)
        gain = gains.gains(weights, given.over_floor * gains.by_cell((-level).clamp(max=25).exp()))
        error = (((1 - gain).square() * given.clean + gain.square() * given.noise) * _WIDTHS).mean()
        before = (given.noise * _WIDTHS).mean()
        miss = (level.mean(dim=2) - given.true_level.clamp_min(-5)).abs().clamp(max=3).mean()
        least = 1e-5  # of the recording's power: harm below this does not count
        return 10 * torch.log10((error + 0.02 * before + least) / (before + least)), miss


@plain_errors()
def main(words: Sequence[str] | None = None) -> None:
    parser = recipe_parser(__doc__, minutes=8)
    parser.add_argument("--library", type=Path, required=True, help="the library of sounds")
    options = parse(parser, words, name="wiener.npz")
    torch.manual_seed(options.seed)
    rng = np.random.default_rng(options.seed)
    seen, unseen = (MusicScenes(open_library(options.library, validation=v)) for v in (False, True))
    table = [example(seen, rng) for _ in range(EXAMPLES)]
    checks = [example(unseen, rng) for _ in range(HELD_OUT)]
    fit = Fit(starting_weights(options, gains.BUNDLED, tuning=False))

    def loss(progress: float) -> Tensor:
        table[rng.integers(len(table))] = example(seen, rng)
        results = (fit(table[index]) for index in rng.integers(len(table), size=BATCH))
        return torch.stack([error + 2 * miss for error, miss in results]).mean()

    def report(average: nn.Module) -> str:
        assert isinstance(average, Fit)
        arrays = {name: value.numpy() for name, value in average.weights.items()}
        np.savez(options.output, allow_pickle=False, **arrays)
        return f"gain {-np.mean([float(average(check)[0]) for check in checks]):.2f} dB"

    checkpoint = options.work / "checkpoint.pt"
    rate = options.learning_rate or 1e-2
    loop.train(
        fit,
        loss,
        checkpoint=checkpoint,
        minutes=options.minutes,
        report=report,
        learning_rate=rate,
        report_seconds=60,
    )
    checkpoint.unlink()


if __name__ == "__main__":
    loop.prepare_process()
    main()
