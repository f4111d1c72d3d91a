"""Runs such a model with one noise spectrum for the whole recording, as it expects."""

from pathlib import Path

import numpy as np

from takesmith.models.denoiser.bands import (
    BANDS,
    FINE_BANDS,
    RATIO,
    band_power,
    pool,
    quantiles,
    spread,
)
from takesmith.models.denoiser.release1 import inference as network
from takesmith.restoration.noise.following import NEGLIGIBLE_DB, SHORTEST_S
from takesmith.restoration.noise.noise_print import transforms
from takesmith.restoration.noise.reducer import NoiseReducer
from takesmith.restoration.noise.release1.survey import Group, Survey, survey
from takesmith.source import Audio, Source, mirrored
from takesmith.task import Plan, Task

_LEAD = RATIO // 2  # short frames in a tile before its long frame's centre
_CONTEXT, _BLOCK = 16, 96  # frames of the long window


def study(reducer: NoiseReducer, path: Path, source: Source, task: Task) -> Plan | None:
    """None where the model cannot tell noise from sound: in a moment, a drone or bare noise."""
    model, given = network.Release1Network(path), reducer._given_noise(source)
    if not given and source.frames < SHORTEST_S * source.sample_rate:
        return None
    found = survey(source, task, given)
    if not found or all(group.axes[0].estimate.steady for group in found.groups if group.axes):
        return None
    cleaner = _NetworkCleaner(found, reducer._floor, model, given=given is not None)
    noise = given or found.noise_print()
    snr_db = float(found.level_db - noise.level_db)
    paused = any(axis.estimate.paused or axis.estimate.bare for axis in found.axes)
    acted = reducer.reduction_db > 0 and (given is not None or snr_db < NEGLIGIBLE_DB)
    report = reducer._report(source, noise, "pauses" if paused else "music", acted=acted)
    report["findings"]["snr_db"] = round(snr_db, 1)
    gain, hop = np.float32(found.gain), cleaner.long.hop

    def render(block: Audio, start: int) -> Audio:
        result = mirrored(source, start, start + block.shape[-1])
        for group in found.groups:
            if group.axes:
                axes = (group.rotation * gain) @ result[group.channels]
                axes -= cleaner.clean(axes, group)
                result[group.channels] -= (group.rotation.T / gain) @ axes
        return result

    align = network.TIME_STRIDE * hop
    return Plan(render if acted else None, _CONTEXT * hop, align, _BLOCK * hop, **report)


class _NetworkCleaner:
    def __init__(
        self, found: Survey, floor: float, model: network.Release1Network, *, given: bool
    ) -> None:
        self.model, self.floor = model, floor
        self.long, self.short = transforms(found.sample_rate)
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
