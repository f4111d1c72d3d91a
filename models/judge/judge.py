"""Runs the judge: first over a channel's moments, then on the events that were proposed in it."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from takesmith.models import runtime
from takesmith.models.judge.events import Events
from takesmith.models.judge.heard import Channel, moment_frames
from takesmith.models.judge.proposals import clicks, clipping, gaps, low_end, tones

WEIGHTS = Path(__file__).with_name("judge.onnx")
# What it says of each moment, and the kinds of event, with the number of facts about each.
STATES = ("noise", "dropout", "room", "hum", "clipping", "clicks")
PROPOSERS = {"gaps": gaps, "clipping": clipping, "clicks": clicks, "low_end": low_end}
FACTS = {kind: module.FACTS for kind, module in (PROPOSERS | {"tones": tones}).items()}


class Context(NamedTuple):
    """What the judge made of one channel."""

    states: dict[str, np.ndarray]  # log odds for each moment
    totals: np.ndarray  # (moments + 1, width): the running sum of what it remembers of them
    step: int  # frames to a moment


class Judge:
    def __init__(self, weights: Path = WEIGHTS) -> None:
        self._model = runtime.load(weights)
        # One file holds every part. Those that are not wanted run on next to nothing.
        self._idle = {
            given.name: np.ones([n if isinstance(n, int) else 4 for n in given.shape], np.float32)
            for given in self._model.session.get_inputs()
        }

    def listen(self, channel: Channel) -> Context:
        spectra, samples = channel.moments()
        states, memory = self._model.run(**self._idle | {"spectra": spectra, "samples": samples})[
            :2
        ]
        totals = np.pad(memory, ((1, 0), (0, 0))).cumsum(axis=0)
        named = dict(zip(STATES, states.T, strict=True))
        return Context(named, totals, moment_frames(channel.sample_rate))

    def odds(self, events: Mapping[str, Events], context: Context) -> dict[str, np.ndarray]:
        """For each kind, the log odds that each event is damage."""
        totals, inputs = context.totals, {}
        for kind, (spans, facts, _) in events.items():
            if len(spans):
                first, stop = moments_of(spans, context.step, len(totals) - 1).T
                during = (totals[stop] - totals[first]) / (stop - first)[:, None]
                overall = np.broadcast_to(totals[-1] / (len(totals) - 1), during.shape)
                inputs[kind] = np.hstack([facts, during, overall], dtype=np.float32)
        answers = dict(zip(FACTS, self._model.run(**self._idle | inputs)[2:], strict=True))
        return {kind: answers[kind] if kind in inputs else np.zeros(0) for kind in events}


def moments_of(spans: np.ndarray, step: int, count: int) -> np.ndarray:
    """The first moment of each span, and the one after its last."""
    first = (spans[:, 0] // step).clip(0, count - 1)
    return np.column_stack([first, (spans[:, 1] // step + 1).clip(first + 1, count)])
