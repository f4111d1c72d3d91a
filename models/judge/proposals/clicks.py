"""Clicks: the candidates of `click_judge`, with what lies seconds around them.

A metronome's tick, a sawtooth's edge and the joint of a stutter each look like a click. But they
have twins, at even distances, while dust has many neighbours that are not alike.
"""

import numpy as np

from takesmith.dsp.autoregression import correlate, dot
from takesmith.dsp.jit import compiled
from takesmith.models.click_judge import judge
from takesmith.models.click_judge.shape import rough_estimate
from takesmith.models.judge.events import SPACINGS, Events, counts_near, log, spacing
from takesmith.models.judge.heard import LANE_PADDING, Channel, Lane

_LEAST_ODDS = -6  # from the first look, which sees a tenth of a second
_LIKELY_ODDS, _REACHES_S = (0, 3.5), (0.03, 0.2, 1, 4)
_RIVALS, _WIDTH, _SLIP = 7, 96, 16  # twins are sought among so many each way in loudness
_BEYOND = 512  # samples on each side in which a twin may be a plain copy
_TWIN_FACTS = 5 + SPACINGS
FACTS = judge.FEATURES + 4 + 2 * len(_LIKELY_ODDS) * len(_REACHES_S) + _TWIN_FACTS
DETAILS = np.dtype([("lane", "i2"), ("energy", "f4"), ("peak", "f4")])  # at the channel's scale


def propose(channel: Channel) -> Events:
    spans, facts, details = zip(
        *(_in_lane(channel, n) for n in range(len(channel.lanes))), strict=True
    )
    return Events(np.concatenate(spans), np.concatenate(facts), np.concatenate(details))


def _in_lane(channel: Channel, number: int) -> Events:
    lane: Lane = channel.lanes[number]
    count, rough = len(channel.lanes), rough_estimate(*lane)
    near = judge.features(lane.signal, rough, lane.found)
    first = judge.odds_of(near)
    kept = first > _LEAST_ODDS
    spans, near, first = lane.found.spans[kept], near[kept], first[kept]
    details = np.zeros(len(spans), DETAILS)
    if not len(spans):
        return Events(spans, np.zeros((0, FACTS), np.float32), details)
    rate = channel.sample_rate / count
    energies, peaks = _sizes(rough, spans)
    details["lane"], details["energy"], details["peak"] = number, energies, peaks
    times_s = spans[:, 0] / rate
    facts = np.column_stack(
        [
            first,
            near,
            log(energies / (channel.power * rate), 1e-10),
            log(peaks),
            np.full(len(spans), log(rate / 44100)),
            *(counts_near(times_s, times_s[first > odds], _REACHES_S) for odds in _LIKELY_ODDS),
            _twins(lane.signal, spans[:, 0].copy(), energies.argsort(), rate),
        ]
    )
    return Events((spans - LANE_PADDING) * count, facts.astype(np.float32), details)


@compiled
def _sizes(rough: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    energies, peaks = np.zeros(len(spans)), np.zeros(len(spans))
    for index in range(len(spans)):
        for value in rough[spans[index, 0] : spans[index, 1]]:
            energies[index] += value * value
            peaks[index] = max(peaks[index], abs(value))
    return energies, peaks


@compiled
def _slopes(signal: np.ndarray, start: int, length: int) -> np.ndarray:
    result = np.empty(length, np.float32)
    for i in range(length):
        result[i] = signal[start + i] - signal[start + i - 1]
    return result


@compiled
def _likeness(signal: np.ndarray, one: int, other: int, length: int) -> float:
    a, b = _slopes(signal, one, length), _slopes(signal, other, length)
    return dot(a, b) / (np.sqrt(dot(a, a) * dot(b, b)) + 1e-20)


@compiled
def _twins(signal: np.ndarray, starts: np.ndarray, order: np.ndarray, rate: float) -> np.ndarray:
    table = np.zeros((len(starts), _TWIN_FACTS))
    likes, places = np.empty(2 * _RIVALS), np.empty(2 * _RIVALS, np.int64)
    offsets_s = np.empty(2 * _RIVALS)
    for rank, index in enumerate(order):
        start, count, best = starts[index] - _SLIP, 0, 0
        own, row = _slopes(signal, start, _WIDTH), table[index]
        first = max(0, min(rank - _RIVALS, len(order) - 2 * _RIVALS - 1))
        for other in order[first : first + 2 * _RIVALS + 1]:
            if other == index:
                continue
            theirs = _slopes(signal, starts[other] - 2 * _SLIP, _WIDTH + 2 * _SLIP)
            products, lag = correlate(theirs, own), 0
            for tried in range(len(products)):
                lag = tried if products[tried] > products[lag] else lag
            matched = theirs[lag : lag + _WIDTH]
            likes[count] = products[lag] / (max(dot(own, own), dot(matched, matched)) + 1e-20)
            places[count] = starts[other] - 2 * _SLIP + lag
            best, count = count if likes[count] > likes[best] else best, count + 1
        alike = 0
        for other in range(count):
            row[0] += likes[other] / (2 * _RIVALS)
            if other != best:
                row[1] = min(row[1], np.log(1.002 - likes[other]))
            if likes[other] > max(0.4, 0.8 * likes[best]):
                offsets_s[alike], alike = (places[other] - start) / rate, alike + 1
        if count:
            row[2] = np.log(1.002 - likes[best])
            for column, shift in ((3, -_BEYOND), (4, _WIDTH)):
                like = _likeness(signal, start + shift, places[best] + shift, _BEYOND)
                row[column] = np.log(1.002 - like)
        spacing(offsets_s[:alike], row[5:])
    return table
