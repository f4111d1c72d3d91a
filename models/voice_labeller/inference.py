"""Runs the labeller on one channel of a block."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from takesmith.dsp.resample import resample
from takesmith.models import runtime
from takesmith.models.voice_labeller.heard import HOP, LONG, powers, windows

WEIGHTS = Path(__file__).with_name("voice_labeller.onnx")
LABELS = ("voice", "word", "ess", "breath", "pop")
BODY = slice(7, 186)  # 150 Hz to 4 kHz: a voice without its pops and esses


class Labelled(NamedTuple):
    labels: np.ndarray  # (steps, LABELS) log odds
    pop_shares: np.ndarray  # (steps, POP_BINS): how much of each cell to take, if it is a pop
    clicks: np.ndarray  # (FINE * steps,) log odds
    click_shares: np.ndarray  # (FINE * steps, BANDS)


def labelled(signal: np.ndarray, sample_rate: float, weights: Path) -> tuple[Labelled, np.ndarray]:
    """And each step's power in `BODY`. `signal` holds whole groups of steps, at a peak of one."""
    hop = windows(sample_rate)[0].hop
    short, long = powers(resample(signal, hop, HOP, frames=len(signal) // hop * HOP))
    body = long[:, BODY].sum(axis=1) * LONG.scale**2
    return Labelled(*runtime.load(weights).run(short=short, long=long)), body
