"""Tape dropouts: chooses among those that the network sees, and turns each up again."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from takesmith.dsp.stft import Stft
from takesmith.models.dip_finder.features import band_shapes, framing
from takesmith.models.dip_finder.inference import REACH, dips
from takesmith.restoration.diagnosis import SENSITIVITY_SPAN
from takesmith.restoration.dropouts.notches import notches
from takesmith.source import Audio, Source
from takesmith.task import Task

# Log odds. A dropout reaches as far as it is more than POSSIBLE. One alone must be SURE, since
# music has such dips too. Where sure ones come at WORN_PER_S, LIKELY is enough.
POSSIBLE, LIKELY, SURE = -1.0, 0.5, 5.0
WORN_PER_S, NEARBY_S = 0.2, 15
NOTCHES = 3  # within NEARBY_S, to be mended. One in fifteen clean clips has a lone one
EDGE = 2  # frames at each end, in which the loss dies away
LONGEST = 60  # frames, or 0.35 s
DEEPEST = 10 ** (-40 / 10)  # a tape keeps more of its bass than this. A rest or a gate may not


class Dip(NamedTuple):
    start: int
    stop: int
    channel: int
    odds: float
    loss_db: np.ndarray  # (frames, bands), from `start` on
    is_notch: bool = False


def find_dips(
    source: Source, task: Task, sensitivity: float, suspects: np.ndarray | None = None
) -> tuple[list[Dip], list[Dip]]:
    """The dropouts to mend, and those that only just fall short.

    Given the frames of `suspects`, it looks only in the few seconds around them.
    """
    rate, hop = source.sample_rate, framing(source.sample_rate).hop
    context = (REACH + LONGEST) * hop

    def look(block: Audio, start: int) -> list[Dip]:
        first, last = start + context, start + block.shape[1] - context
        if suspects is not None and not ((first <= suspects) & (suspects < last + context)).any():
            return []
        found = _candidates(block, start, rate, hop)
        return [d for d in found if first <= d.start < last and d.stop <= source.frames]

    size = (3072 if suspects is None else 512) * hop
    blocks = task.scan(source, look, block=size, context=context, align=hop, share=0.7)
    seen = sorted((dip for found in blocks for dip in found), key=lambda dip: dip[:3])
    mended, doubtful = _chosen([dip for dip in seen if not dip.is_notch], source, sensitivity)
    brief = [dip for dip in seen if dip.is_notch]
    starts = np.array([dip.start for dip in brief])
    times = starts[np.diff(starts, prepend=-np.inf) > 2 * EDGE * hop] / rate  # channels as one
    spans = np.array([dip[:3] for dip in mended]).reshape(-1, 3).T
    for dip in brief:
        if ((spans[0] < dip.stop) & (spans[1] > dip.start) & (spans[2] == dip.channel)).any():
            continue
        count = np.ptp(np.searchsorted(times, dip.start / rate + np.array([-1, 1]) * NEARBY_S))
        margin = count - NOTCHES + SENSITIVITY_SPAN * (sensitivity - 0.5)
        if margin >= -1:
            (mended if margin >= 0 else doubtful).append(dip)
    return mended, doubtful


def _chosen(seen: list[Dip], source: Source, sensitivity: float) -> tuple[list[Dip], list[Dip]]:
    if not seen:
        return [], []
    rate = source.sample_rate
    starts, stops = np.array([dip[:2] for dip in seen]).T
    # Dips that overlap are one event, in several channels.
    opens = np.flatnonzero(starts >= np.r_[0, np.maximum.accumulate(stops)[:-1]])
    odds = np.maximum.reduceat([dip.odds for dip in seen], opens)
    odds += SENSITIVITY_SPAN * (sensitivity - 0.5)
    times = starts[opens] / rate
    first, last = np.searchsorted(times[odds > SURE], [times - NEARBY_S, times + NEARBY_S])
    heard_s = np.minimum(times + NEARBY_S, source.frames / rate) - np.maximum(times - NEARBY_S, 0)
    needed = np.interp((last - first) / np.maximum(heard_s, 5), [0, WORN_PER_S], [SURE, LIKELY])
    margins = np.repeat(odds - needed, np.diff(opens, append=len(seen)))
    pairs = list(zip(seen, margins, strict=True))
    return [d for d, by in pairs if by > 0], [d for d, by in pairs if -1 < by <= 0]


def _candidates(block: Audio, start: int, rate: float, hop: int) -> list[Dip]:
    found = []
    for channel, (odds, loss_db) in enumerate(zip(*dips(block, rate), strict=True)):
        powers = block[channel].reshape(-1, hop).var(axis=1, dtype=np.float64)
        near = np.convolve(odds > POSSIBLE, np.ones(2 * EDGE + 1), "same") > 0
        for a, b in np.flatnonzero(np.diff(near, prepend=False, append=False)).reshape(-1, 2):
            if b - a <= LONGEST and odds[a:b].max() > 0 and not _is_rest(powers, a, b):
                span = int(start + a * hop), int(start + (b - 1) * hop)
                found.append(Dip(*span, channel, odds[a:b].max(), loss_db[a:b].astype(np.float16)))
        for a, loss in notches(block[channel], odds, hop, rate):
            if not _is_rest(powers, a, b := a + len(loss)):
                span = start + a * hop, start + (b - 1) * hop
                found.append(Dip(*span, channel, 0, loss.astype(np.float16), is_notch=True))
    return found


def _is_rest(powers: np.ndarray, first: int, last: int) -> bool:
    around = powers[max(0, first - EDGE) : last + EDGE]
    return not len(around) or around.min() <= DEEPEST * around.max()


def lifted(block: Audio, start: int, *, source: Source, mended: Sequence[Dip]) -> Audio:
    """The block with each dropout's loss made good. All other samples stay as they are."""
    hop = framing(source.sample_rate).hop
    stft = Stft(2 * hop, hop, "sine")
    shapes = band_shapes(stft.bins, source.sample_rate)
    result, stop = block.copy(), start + block.shape[1]
    for dip in (dip for dip in mended if dip.start - hop < stop and dip.stop + hop > start):
        audio = source.read(dip.start - hop, dip.stop + hop)[dip.channel]
        gain_db = np.pad(dip.loss_db.astype(np.float32), ((1, 1), (0, 0))) @ shapes
        added = stft.inverse(stft.forward(audio) * (10 ** (gain_db / 20) - 1), len(audio))
        first, last = max(dip.start - hop, start), min(dip.stop + hop, stop)
        part = added[first - dip.start + hop : last - dip.start + hop]
        result[dip.channel, first - start : last - start] += part
    return result
