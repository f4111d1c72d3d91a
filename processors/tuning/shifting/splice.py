"""Moving a single line: it is played a little faster or slower, and kept in time by splices.

A splice skips or repeats whole periods, so it joins like to like. At 25 cents one is needed in
every 70 periods; between them the voice is the recording's own, breath and all, in every channel.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.dsp.pitches import to_hz
from takesmith.dsp.stft import stft_at
from takesmith.source import Audio, Source, amplified
from takesmith.task import Plan, Task
from takesmith.tuning.line.pitch import HOP_S, PitchTrack
from takesmith.tuning.notes.played import normalised
from takesmith.tuning.shifting.formants import formant_change

FINE = 8  # splices are placed in eighths of a hop
SEARCH = 512  # and sought over so many of those at a time
SHORTEST_JUMP_S = 0.003  # a high voice jumps several periods at once, and so less often
DUE, OVERDUE = 0.4, 0.8  # how far out of time it is at a splice, in jumps
JUMP_TOLERANCE = 0.06  # of a period: how far from the tracked one the best match is sought
FADE_JUMPS = 3  # the length of a crossfade
RETURN_HOPS = 10  # after a phrase, it returns to the recording at the quietest of these
RETURN_FADE_S = 0.016
TAPS, PHASES = 32, 256  # of the windowed sinc that reads between samples
KAISER_BETA = 8  # of its window, for sidelobes about 80 dB down
MOST_LEAD_S = 0.14  # a block's context for reading out of time: over four of the longest periods
BLOCK_HOPS = 512


@dataclass
class Phrase:
    """Arrays have a value for each hop from `first` on. Places are in frames of the source."""

    first: int
    semitones: np.ndarray
    hz: np.ndarray
    hop: float
    places: np.ndarray = field(init=False)
    lead: np.ndarray = field(init=False)  # how far ahead of time it would be without splices
    # Rows: place, length of the fade, frames jumped so far, and how alike the two sides are.
    splices: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.places = (self.first + np.arange(len(self.hz))) * self.hop
        gained = (2 ** (self.semitones / 12) - 1) * self.hop
        self.lead = np.r_[0, np.cumsum((gained[1:] + gained[:-1]) / 2)]


def plan_splices(
    corrections: Sequence[tuple[slice, np.ndarray]], track: PitchTrack, source: Source, task: Task
) -> Plan:
    """Moves each phrase by its curve of semitones. Outside those, the samples stay exact."""
    rate = source.sample_rate

    def planned(correction: tuple[slice, np.ndarray]) -> Phrase:
        phrase = _with_return(*correction, track, source)
        phrase.splices = _splices(phrase, track.periodicity[phrase.first :], source)
        return phrase

    moving = [correction for correction in corrections if correction[1].any()]
    if not moving:
        return Plan()
    phrases = list(task.map(planned, moving, share=0.2))
    starts, stops = np.array([phrase.places[[0, -1]] for phrase in phrases]).T
    stft = stft_at(rate, hop=512, hops=4)

    def render(block: Audio, start: int) -> Audio:
        inside = np.flatnonzero((starts < start + block.shape[-1]) & (stops > start))
        if not len(inside):
            return block
        given, peak = normalised(np.ascontiguousarray(block))
        moved, gate = given.copy(), np.zeros(block.shape[-1], np.float32)
        frames = start + stft.hop * np.arange(block.shape[-1] // stft.hop + 1)
        ratio, hz = np.ones(len(frames)), np.full(len(frames), rate / 8)
        for phrase in (phrases[index] for index in inside):
            _play(phrase, given, start, moved, gate, RETURN_FADE_S * rate)
            near = (frames > phrase.places[0] - stft.hop) & (frames < phrase.places[-1] + stft.hop)
            ratio[near] = 2 ** (np.interp(frames[near], phrase.places, phrase.semitones) / 12)
            hz[near] = ratio[near] * np.interp(frames[near], phrase.places, phrase.hz)
        moved += gate * formant_change(moved, stft, hz * stft.size / rate, ratio)
        return np.where(gate > 0, amplified(moved, peak), block)

    context = 2 * stft.size + math.ceil(MOST_LEAD_S * rate) + TAPS
    return Plan(render, context, stft.hop, BLOCK_HOPS * stft.hop)


def _with_return(span: slice, semitones: np.ndarray, track: PitchTrack, source: Source) -> Phrase:
    """From the first move to the quietest moment after the phrase."""
    idle = max(0, int(np.argmax(semitones != 0)) - 1)
    after = slice(span.stop, span.stop + RETURN_HOPS)
    free = int(np.argmin(np.r_[np.isnan(track.pitch[after]), False]))
    extra = 1 + int(np.argmin(track.level_db[after][:free])) if free else 0
    curves = (semitones[idle:], to_hz(track.pitch[span][idle:].astype(float)))
    padded = [np.pad(curve, (0, extra), mode="edge") for curve in curves]
    return Phrase(span.start + idle, padded[0], padded[1], HOP_S * source.sample_rate)


def _splices(phrase: Phrase, periodicity: np.ndarray, source: Source) -> np.ndarray:
    """Each is made while it is due, where the voice is steadiest."""
    rate, hops = source.sample_rate, np.arange(len(phrase.hz))
    jumps = np.ceil(SHORTEST_JUMP_S * phrase.hz) * rate / phrase.hz
    wavering = abs(np.diff(np.log(phrase.hz), prepend=np.log(phrase.hz[0])))
    steadiness = np.maximum(periodicity[: len(hops)], 0) / (
        1 + (wavering / JUMP_TOLERANCE * FINE) ** 2
    )
    rows, jumped, at = [], 0.0, 0.0
    last = hops[-1] - RETURN_FADE_S / HOP_S
    while at < last:
        ahead = np.arange(at, min(at + SEARCH / FINE, last), 1 / FINE)
        near = slice(int(at), int(ahead[-1]) + 2)
        lead, jump, merit = (
            np.interp(ahead, hops[near], values[near])
            for values in (phrase.lead, jumps, steadiness)
        )
        late = (lead - jumped) / jump
        overdue = np.flatnonzero(abs(late) > OVERDUE)
        if not len(overdue):
            at += SEARCH / FINE / 2
            continue
        due = (late * np.sign(late[overdue[0]]) > DUE)[: overdue[0] + 1]
        best = int(np.argmax(np.where(due, merit[: len(due)], -1)))
        index, place = round(ahead[best]), (phrase.first + ahead[best]) * phrase.hop
        # A leap upwards shortens the period, so more than one jump may be owed.
        wanted = jump[best] * math.copysign(max(1, round(abs(late[best]))), late[best])
        slack = JUMP_TOLERANCE * rate / phrase.hz[index]
        matched, likeness = _match(source, place + lead[best] - jumped, wanted, slack)
        jumped += matched
        rows.append([place, FADE_JUMPS * jump[best], jumped, likeness])
        at = ahead[best] + jump[best] / phrase.hop
    splices = np.array(rows).reshape(-1, 4).T
    # No two fades may overlap, and none may reach beyond the phrase.
    gaps = np.diff(np.r_[phrase.places[0], splices[0], phrase.places[-1]])
    splices[1] = np.maximum(1, np.minimum(splices[1], np.minimum(gaps[1:], gaps[:-1])))
    return splices


def _match(source: Source, place: float, jump: float, slack: float) -> tuple[float, float]:
    """The jump back, within `slack` of this one, that joins best, and the sides' correlation."""
    half, reach, whole = round(FADE_JUMPS * abs(jump) / 2) + 2, math.ceil(slack) + 1, round(jump)
    margin = half + abs(whole) + reach
    audio = normalised(source.read(round(place) - margin, round(place) + margin))[0]
    here = audio[:, margin - half : margin + half]
    there = audio[:, margin - whole - half - reach : margin - whole + half + reach]
    taper = np.hanning(2 * half).astype(np.float32)
    products = sum(np.correlate(b, a * taper) for a, b in zip(here, there, strict=True))
    powers = np.correlate(np.square(there).sum(axis=0), taper) * (np.square(here).sum(0) @ taper)
    likeness = products / np.sqrt(powers + 1e-30)
    best = 1 + int(likeness[1:-1].argmax())
    left, middle, right = likeness[best - 1 : best + 2]
    between = np.clip(0.5 * (left - right) / min(left - 2 * middle + right, -1e-9), -1, 1)
    return whole - (best - reach + float(between)), float(np.clip(middle, 0, 1))


def _play(
    phrase: Phrase, given: Audio, start: int, moved: Audio, gate: np.ndarray, edge: float
) -> None:
    """Writes the phrase into `moved`, and into `gate` its weight, which is 0 outside it."""
    first, last = phrase.places[[0, -1]] - start
    frames = np.arange(max(0, math.ceil(first)), min(given.shape[-1], math.ceil(last)))
    if not len(frames):
        return
    ahead = frames + np.interp(frames + start, phrase.places, phrase.lead)
    places, fades, jumped, likeness = phrase.splices
    begun = np.searchsorted(places - fades / 2, frames + start)
    jumped = np.r_[0, jumped]
    played = _read_between(given, ahead - jumped[begun], _sinc_table())
    fading = np.flatnonzero(frames + start < np.r_[-np.inf, places + fades / 2][begun])
    which = begun[fading] - 1
    leaving = _read_between(given, ahead[fading] - jumped[which], _sinc_table())
    share = 0.5 + (frames[fading] + start - places[which]) / fades[which]
    played[:, fading] = _crossfaded(leaving, played[:, fading], share, likeness[which])
    span, left = slice(frames[0], frames[-1] + 1), np.minimum(1, (last - frames) / edge)
    ending = left < 1
    played[:, ending] = _crossfaded(given[:, span][:, ending], played[:, ending], left[ending], 1)
    moved[:, span] = played
    gate[span] = np.minimum(left, (frames - first) / edge)


def _crossfaded(old: Audio, new: Audio, share: np.ndarray, likeness: np.ndarray | float) -> Audio:
    """At a steady power, however alike the two are."""
    weight = np.sin(np.pi / 2 * share) ** 2
    return (old + weight * (new - old)) / np.sqrt(1 - 2 * (1 - likeness) * weight * (1 - weight))


@cache
def _sinc_table() -> np.ndarray:
    apart = np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(PHASES + 1)[:, None] / PHASES
    table = np.sinc(apart) * np.i0(KAISER_BETA * np.sqrt(1 - (2 * apart / TAPS) ** 2))
    return (table / table.sum(axis=1, keepdims=True)).astype(np.float32)


@compiled
def _read_between(audio: np.ndarray, places: np.ndarray, table: np.ndarray) -> np.ndarray:
    result = np.zeros((len(audio), len(places)), np.float32)
    for index, place in enumerate(places):
        first = math.floor(place) - (TAPS // 2 - 1)
        if first < 0 or first + TAPS > audio.shape[1]:
            continue  # in the block's context
        phase = (place - math.floor(place)) * PHASES
        row = min(int(phase), PHASES - 1)
        lower, upper, share = table[row], table[row + 1], np.float32(phase - row)
        for channel in range(len(audio)):
            near, total = audio[channel, first : first + TAPS], np.float32(0)
            for tap in range(TAPS):
                total += near[tap] * (lower[tap] + share * (upper[tap] - lower[tap]))
            result[channel, index] = total
    return result
