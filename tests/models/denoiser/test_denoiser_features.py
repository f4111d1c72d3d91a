"""What the networks are shown, pinned: weights are of no use once their features have moved."""

import json
from pathlib import Path

import numpy as np
import pytest
from denoise_signals import noisy, plucks

from takesmith.models.denoiser import features
from takesmith.models.denoiser.floors import STRETCH, floors, stretch_powers
from takesmith.models.denoiser.grid import LAYOUTS, Grid
from takesmith.models.wiener import gains

PINNED = Path(__file__).with_name("pinned.json")


def shown(layout):
    grid = Grid(layout)
    pair = 10 * noisy(plucks()[:, : 8 * STRETCH * 4096] * np.float32([[1], [0.2]]))
    channels = []
    for audio in pair:
        found = floors(stretch_powers(grid, np.pad(audio, grid.tile // 2)), slice(None))
        spectrum = grid.long.forward(np.pad(audio, grid.margin))
        channels.append(features.Channel.of(grid, spectrum, found))
    short = grid.short.forward(grid.short_span(np.pad(pair[0], grid.margin)))
    levels = features.levels(grid.short, short)
    yield features.first_stage(channels[0], levels, channels[1], secondary=False, told=False)
    yield features.second_stage(grid, channels[0], levels, 0.2 * short, 0.8 * short)
    if layout == "music":
        yield gains.cues(grid.long.power(spectrum)[::2], found)


def digest(layout):
    """Each feature's mean, weighted so that a move in time or frequency changes it."""
    rows = np.concatenate(
        [
            np.einsum("tcf,t,c->f", x, *(np.linspace(0, 2, n) / n for n in x.shape[:2]))
            for x in shown(layout)
        ]
    )
    return rows.round(4).tolist()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_features_are_those_that_the_weights_were_trained_on(layout):
    assert digest(layout) == pytest.approx(json.loads(PINNED.read_text())[layout], abs=2e-3)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("rate", [8000, 44100, 96000])
def test_white_noise_reads_its_variance_and_a_mask_of_one_changes_nothing(layout, rate):
    grid = Grid(layout, rate)
    noise = np.random.default_rng(0).normal(0, 2, 60 * grid.tile).astype("f4")
    for window in (grid.long, grid.short):
        spectrum, edge = window.forward(noise), window.stft.size
        assert window.power(spectrum)[:, window.bins > 0].mean() == pytest.approx(4, rel=0.05)
        same = window.inverse(window.masked(spectrum, np.ones((len(spectrum), len(window.bins)))))
        np.testing.assert_allclose(same[edge:-edge], noise[edge:-edge], atol=1e-4)
