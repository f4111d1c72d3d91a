"""Runs the denoising network on a block of audio."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from takesmith.errors import TakesmithError
from takesmith.models import runtime
from takesmith.models.denoiser import features
from takesmith.models.denoiser.floors import Floors
from takesmith.models.denoiser.grid import LAYOUTS, Grid
from takesmith.source import Audio

# One network has weights for each task: any sound in noise, speech in noise, a voice in a room.
BUNDLED = {
    task: Path(__file__).with_name(f"{name}.onnx")
    for task, name in (("music", "denoiser"), ("speech", "speech"), ("room", "room"))
}
VERSION = 2  # of the file's inputs and outputs


class Cleaned(NamedTuple):
    audio: Audio  # (axes, frames): the tiles without their margins
    noise: np.ndarray  # (axes, tiles, bands): the noise's power in the short window's bands


def version_of(path: Path) -> int:
    """Files of version 1 do not state it, and are known by their inputs."""
    model = runtime.load(path)
    if {given.name for given in model.session.get_inputs()} == {"tiles", "profile"}:
        return 1
    stated = _facts(model).get("version", str(VERSION))
    if not stated.isdecimal() or int(stated) > VERSION:
        raise TakesmithError(f"{path}: this model is from a newer Takesmith; upgrade to use it")
    return int(stated)


def _facts(model: runtime.Model) -> dict[str, str]:
    return dict(model.session.get_modelmeta().custom_metadata_map)


class NoiseNetwork:
    """A bundled network, or one that its recipe has trained."""

    def __init__(self, path: Path) -> None:
        self._model = runtime.load(path)
        facts = _facts(self._model)
        self.layout, self.task = facts.get("layout", ""), facts.get("task", "music")
        shapes = {given.name: given.shape for given in self._model.session.get_inputs()}
        if self.layout not in LAYOUTS or set(shapes) != {"tiles", "levels", "noise", "state"}:
            raise TakesmithError(
                f"{path}: not a denoising model; "
                "make one with python -m takesmith.models.training.denoiser"
            )
        # One file holds both stages. The one that is not wanted runs on a single empty tile.
        self._idle = {name: np.zeros((1, 1, *s[2:]), np.float32) for name, s in shapes.items()}

    def clean(
        self, grid: Grid, axes: Audio, floors: list[Floors], *, told: bool, least_gain: float
    ) -> Cleaned:
        """`axes` holds whole stretches and their margins, over the recording's level.

        The outermost tile at either end comes back incomplete.
        """
        spectra = [grid.long.forward(audio) for audio in axes]
        channels = [features.Channel.of(grid, *pair) for pair in zip(spectra, floors, strict=True)]
        results, noises = [], []
        for axis, (audio, own) in enumerate(zip(axes, channels, strict=True)):
            short = grid.short.forward(grid.short_span(audio))
            levels = features.levels(grid.short, short)
            partner = channels[1 - axis] if len(channels) == 2 else None
            tiles = features.first_stage(own, levels, partner, secondary=axis == 1, told=told)
            mask, noise, state = self._run(tiles=tiles)[:3]
            kept = features.pilot(grid, spectra.pop(0), mask)
            taken = np.subtract(short, kept, out=short)
            seen = features.second_stage(grid, own, levels, taken, kept)
            keep, restore = self._run(levels=seen, noise=noise, state=state)[3:]
            back = _shortfall(seen, keep, restore, least_gain)
            grid.short.mix(kept, taken, *map(grid.short.untiled, (keep + back, restore + back)))
            inset = grid.margin - grid.short_inset
            results.append(grid.short.inverse(kept)[inset:-inset])
            power = np.exp(noise + own.floors.related[..., None])
            noises.append(power.reshape(len(power), -1, 8, 2).mean(axis=2).reshape(len(power), -1))
            del (
                short,
                taken,
                kept,
                tiles,
                seen,
                state,
            )  # or they would lie beside the next axis' own
        return Cleaned(np.stack(results), np.stack(noises))

    def rough(self, grid: Grid, audio: Audio, floors: Floors) -> Audio:
        """The first stage's result for one axis, margins included."""
        spectrum = grid.long.forward(audio)
        levels = features.levels(grid.short, grid.short.forward(grid.short_span(audio)))
        own = features.Channel.of(grid, spectrum, floors)
        tiles = features.first_stage(own, levels, None, secondary=False, told=False)
        taken = grid.long.masked(spectrum, 1 - grid.long.untiled(self._run(tiles=tiles)[0]))
        return audio - grid.long.inverse(taken)

    def _run(self, **inputs: np.ndarray) -> list[np.ndarray]:
        batch = {name: value[None] for name, value in inputs.items()}
        return [output[0] for output in self._model.run(**self._idle | batch)]


def _shortfall(
    levels: np.ndarray, keep: np.ndarray, restore: np.ndarray, least_gain: float
) -> np.ndarray:
    """How much of the input must be given back for `least_gain` of it to be left.

    The two parts add up to the input, so the three `levels` give their cross power too.
    """
    whole, *parts = np.split(levels, 3, axis=-1)
    kept, taken = (np.exp(part - whole) for part in parts)
    left = (keep - restore) * (keep * kept - restore * taken) + keep * restore
    return np.maximum(np.float32(least_gain) - np.sqrt(np.maximum(left, 0)), 0)
