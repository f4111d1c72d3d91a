"""A noise level from the floors around it, and Wiener gains against that level.

The recipe runs these same functions on tensors, so they use only what numpy and torch share.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from takesmith.models.denoiser.bands import FINE_BANDS, neighbours, pool, quantiles, smooth
from takesmith.models.denoiser.floors import LEAST_POWER, STRETCH, Floors

BUNDLED = Path(__file__).with_name("wiener.npz")
GUESSES = 5  # the first of the cues
CUES = 30
_COLUMN = 8  # fine bands
_HISTORY = 16  # frames each way, 1.5 s: any further, and one take would speak for the next
_FADED = 1.5  # a frame whose median band is this far under the noise is in a fade or a gate

Weights = Mapping[str, Any]


@cache
def bundled() -> Weights:
    with np.load(BUNDLED) as stored:
        return dict(stored)


def cues(power: np.ndarray, floors: Floors) -> np.ndarray:
    """(stretches, columns, CUES) from (frames, fine bands) power. Levels count from `related`."""
    columns = np.log(pool(power, _COLUMN) + LEAST_POWER)
    frames = columns.reshape(-1, STRETCH, columns.shape[-1])
    now, base = frames.mean(axis=1), floors.related
    valley = np.min(neighbours(base, 2, 1), axis=0)
    guesses = [level - base for level in (floors.overall, floors.before, floors.after, now, valley)]
    own = [
        *guesses,
        np.ptp(frames, axis=1),
        floors.detail.std(axis=2),
        np.log(np.minimum(floors.support, 16)),
        3 * floors.share,
        base / 4 + 2,
    ]
    local = np.stack(own, axis=-1)
    everywhere = np.broadcast_to(local[:, :-_COLUMN].mean(axis=1, keepdims=True), local.shape)
    table = np.concatenate([local, smooth(local, 6, 1), everywhere], axis=-1)
    table[..., -1] = np.linspace(-2, 2, table.shape[1])  # the frequency, in place of a mean level
    return table


def noise_over_floor(weights: Weights, cues: Any, detail: Any) -> Any:
    """The log of the noise over the related floor, (stretches, columns, 8) like its `detail`."""
    hidden = (cues.clip(-9, 9) @ weights["first"] + weights["first_bias"]).clip(min=0)
    hidden = (hidden @ weights["second"] + weights["second_bias"]).clip(min=0)
    out = hidden @ weights["last"] + weights["last_bias"]
    beliefs = np.e ** out[..., :GUESSES].clip(-20, 20)
    guess = (beliefs * cues[..., :GUESSES]).sum(-1) / (1 + beliefs.sum(-1))
    trust = 1 / (1 + np.e ** -out[..., GUESSES + 1].clip(-20, 20))
    return (guess + out[..., GUESSES])[..., None] + trust[..., None] * detail


def noise_power(power: np.ndarray, floors: Floors, told: bool) -> np.ndarray:
    """The noise in each cell of (frames, fine bands) `power`."""
    over = floors.detail
    if not told:
        over = noise_over_floor(bundled(), cues(power, floors), over)
    noise = by_cell(np.exp((floors.related[..., None] + over).clip(-40, 20)))
    broad = smooth(pool(pool((power / noise)[:, : FINE_BANDS // 2], _COLUMN), 4), 1, 0)
    return noise * np.clip(_FADED * quantiles(broad.T, (0.5,)).T, 1e-6, 1)


def by_cell(values: Any) -> Any:
    """(stretches, columns, 8) as (frames, fine bands)."""
    return values.reshape(len(values), -1)[np.arange(len(values) * STRETCH) // STRETCH]


def gains(weights: Weights, snr: Any) -> Any:
    """Wiener gains from the input's power over the noise's, both (frames, fine bands).

    A cell counts only as far as its neighbours, its region and its band's history back it up,
    which keeps musical noise away. The limits stop one loud partial from speaking for a region.
    """
    scale, near_power, region_power, history_power = weights["prior"]
    near = smooth(smooth(snr, 1, 0), 1, 1).clip(1e-3, 1e9)
    region = smooth(smooth(pool(snr.clip(max=4), _COLUMN), 2, 1), 1, 0).clip(min=1e-3)
    history = smooth(smooth(pool(snr.clip(max=8), _COLUMN), _HISTORY, 0), 1, 1).clip(min=1e-3)
    support = np.e**scale * region**region_power * history**history_power
    prior = support[:, np.arange(snr.shape[1]) // _COLUMN] * near**near_power
    return prior / (1 + prior)
