"""Denoising with the two-stage U-Net."""

from pathlib import Path

import numpy as np

from takesmith.models.denoiser import inference as network
from takesmith.models.denoiser.bands import (
    BANDS,
    FINE_BANDS,
    RATIO,
    band_power,
    pool,
    quantiles,
    spread,
)
from takesmith.parameters import Resource
from takesmith.restoration.noise.reducer import AxisDenoiser, Cleaner
from takesmith.restoration.noise.statistical import StatisticalDenoise
from takesmith.restoration.noise.survey import Group, Survey
from takesmith.source import Audio

_LEAD = RATIO // 2  # short frames in a tile before its long frame's centre


class UNetDenoise(AxisDenoiser):
    """Removes noise with a small two-stage U-Net that is given the statistical noise estimate.

    The first stage masks a long window. The second, through supervised attention, corrects that
    result in a short one. After E. Moliner and V. Välimäki, "A two-stage U-Net for high-fidelity
    denoising of historical recordings", ICASSP 2022. Takes and returns (channels, frames).

    >>> import numpy as np
    >>> hiss = np.random.default_rng(0).normal(0, 0.01, (1, 88200))
    >>> bool(UNetDenoise()(hiss, 44100).std() < 0.003)
    True
    """

    model = Resource(
        "model", Path, help="A fine-tuned ONNX file to use instead of the bundled one."
    )

    _context_frames, _block_frames = 16, 96

    def _refine(self, found: Survey, *, given: bool) -> Cleaner:
        model = network.Denoiser(self.model)
        if all(group.axes[0].estimate.steady for group in found.groups if group.axes):
            # The network cannot tell a noise from a drone, and would keep or take either whole.
            return self.delegate(StatisticalDenoise)._refine(found, given=given)
        return _NetworkCleaner(found, self._floor, model, given=given)


class _NetworkCleaner(Cleaner):
    def __init__(
        self, found: Survey, floor: np.float32, model: network.Denoiser, *, given: bool
    ) -> None:
        super().__init__(found, floor)
        self.model = model
        self.inputs: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
        for group in found.groups:
            inputs = self.inputs[group.channels.start] = []
            for index, axis in enumerate(group.axes):
                profile = network.profile_features(
                    axis.estimate, axis.noise, given=given, secondary=index > 0
                )
                inputs.append((axis.noise, profile))
                if not given and not axis.estimate.paused:  # for the findings and the print
                    usual = quantiles(pool(axis.estimate.frames, RATIO), (0.5,))[0]
                    axis.noise = np.minimum(axis.noise * model.noise_correction(profile), usual)

    def clean(self, axes: Audio, group: Group) -> Audio:
        length, inputs = axes.shape[-1], self.inputs[group.channels.start]
        long, short = self.long.forward(axes), self.short.forward(axes)
        fine = band_power(long[:, :-1], FINE_BANDS)
        coarse = band_power(short, BANDS)
        tiled = np.roll(coarse[:, :-1], _LEAD, axis=1)
        levels = [network.tile_levels(fine[a], tiled[a], inputs[a][0]) for a in range(len(axes))]
        cleaned = np.empty_like(axes)
        for axis, (noise, profile) in enumerate(inputs):
            others = levels[:axis] + levels[axis + 1 :]
            held = network.local_floor(fine[axis], noise)
            masks = self.model.masks(network.tile_features(levels[axis], held, *others), profile)
            long[axis, :-1] *= spread(masks.long, self.long.bins)
            first = self.short.forward(self.long.inverse(long[axis], length))
            kept, restored = (
                np.pad(mask[_LEAD:], ((0, _LEAD + 1), (0, 0)), "edge") for mask in masks[1:]
            )
            second = spread(kept - restored, self.short.bins) * first
            second += spread(restored, self.short.bins) * short[axis]
            gain = np.sqrt(band_power(second, BANDS)) / (np.sqrt(coarse[axis]) + 1e-20)
            second += spread(np.maximum(self.floor - gain, 0), self.short.bins) * short[axis]
            cleaned[axis] = self.short.inverse(second, length)
        return cleaned
