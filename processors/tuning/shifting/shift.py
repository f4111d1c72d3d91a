"""Moving notes within a mixture: each recorded partial is given a steady phase ramp."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.jit import compiled
from takesmith.dsp.stft import Spectrum
from takesmith.source import Audio, amplified
from takesmith.task import Plan
from takesmith.tuning.notes.played import NoteStft, PlayedNote, Timeline
from takesmith.tuning.notes.unmix import Mixture, NoteModel, blurred

TOP_HZ = 6000  # what lies above is mostly noise, and stays where it is
BLOCK_HOPS, CONTEXT_HOPS = 640, 80
ROUNDS = 4  # of separating
TAPS = 8  # of the sinc that moves a band by a fraction of a bin

FADE_IN_S = 0.04  # the change enters after the attack; sooner would smear it
FADE_OUT_S = 0.01  # the least; otherwise half the release
ATTACK_UNDER_PEAK = 10  # the attack is where the level first comes within 20 dB of its peak
ATTACK_S_PER_HZ = 2e-5  # high partials are mostly the attack's noise for longer
UNWINDING_S = 0.15  # before a slur, the time in which the phases come back to whole cycles
MOST_CHANGE = 4.0  # times the input's peak; a partial that has turned half a cycle changes by 2

# A partial's power over the floor's at which half of it moves, and the ratio from none to all.
CLEAR, CLEAR_FADE = 12.0, 4
LEAST_HEIGHT = 0.01  # so that one empty frame does not sink the mean of the logarithms
SMOOTHING_S = 0.2
MOST_MAKE_UP = 2  # in power: two equal shares in phase have twice that of the two apart

BEAT_SMOOTHING_S = 0.4  # beats faster than this are evened out, and slower swells stay
MOST_BEAT_GAIN = 4.0  # a deeper null holds more noise than partial
MOST_LOG_RIPPLE = 9  # keeps the exponential in range


@dataclass
class Move:
    """What is to be done to one note."""

    note: PlayedNote
    cents: float = 0.0
    beat_removal: float = 0.0

    @property
    def changes(self) -> bool:
        return bool(self.cents or self.beat_removal)


def plan_moves(moves: Sequence[Move], sample_rate: float) -> Plan:
    """Notes that stay are listed too, so that those that move do not take their partials."""
    if not any(move.changes for move in moves):
        return Plan()
    stft, timeline = NoteStft(sample_rate, TOP_HZ), Timeline([move.note for move in moves])

    def render(block: Audio, start: int) -> Audio:
        sounding = timeline.during(start / sample_rate, (start + block.shape[-1]) / sample_rate)
        return _moved(block, start, [moves[index] for index in sounding], stft)

    return Plan(render, CONTEXT_HOPS * stft.hop, stft.hop, BLOCK_HOPS * stft.hop)


def _moved(block: Audio, start: int, moves: Sequence[Move], stft: NoteStft) -> Audio:
    """The block with the moves made. Samples outside the notes that change stay exact."""
    changing = {id(move.note): move for move in moves if move.changes}
    if not changing:
        return block
    mixture = Mixture(block, start, [move.note for move in moves], stft)
    for _ in range(ROUNDS):
        mixture.separate()
    change = np.zeros_like(block)
    for model in mixture.models:
        if id(model.note) in changing and len(model.frames) > 1:
            audio = stft.inverse(_change(model, changing[id(model.note)], mixture))
            span = model.frames[0] * stft.hop + np.arange(audio.shape[-1])
            attack_s = _attack_s(model.note, block, start, stft.sample_rate)
            gate = _gate(model.note, attack_s, (start + span) / stft.sample_rate)
            change[:, span[0] : span[-1] + 1] += audio * gate
    change = amplified(change, mixture.gain)
    return block + change * _without_pre_echo(block, change, stft.hop)


def _without_pre_echo(block: Audio, change: Audio, hop: int) -> np.ndarray:
    """Gains that keep the change from being much louder than the input has just been."""
    steps = math.gcd(hop, 16)  # to a hop, which is about a cycle of the lowest note
    step = hop // steps
    peaks = abs(np.stack([block, change])).max(1).reshape(2, -1, step).max(-1).astype(float)
    recent = np.pad(peaks, ((0, 0), (steps - 1, 0)))
    given, added = sliding_window_view(recent, steps, axis=1).max(-1)
    gains = np.minimum(1, MOST_CHANGE * given / (added + 1e-300))
    gains = np.minimum(gains, np.r_[1, gains[:-1]])
    return np.interp(np.arange(block.shape[-1]) / step, range(len(gains)), gains).astype("f4")


def _change(model: NoteModel, move: Move, mixture: Mixture) -> Spectrum:
    """What must be added to the mixture to move one note.

    The ramps start with the note and depend on time alone, so its partials still add up to the
    same attack, and every block agrees on them.
    """
    shift_hz = model.partials_hz * (2 ** (move.cents / 1200) - 1)
    factor = np.exp(2j * np.pi * _cycles(move.note, model.times_s, shift_hz))
    if move.cents:
        factor *= _make_up(model, mixture)
    if move.beat_removal:
        factor *= _evening_out(model) ** move.beat_removal
    bins = shift_hz / model.stft.bin_hz
    lowest = np.floor(bins).astype(np.int64) - TAPS // 2 + 1
    apart = lowest[:, None] + np.arange(TAPS) - bins[:, None]
    taps = np.sinc(apart) * np.cos(np.pi * apart / (TAPS + 1)) ** 2
    taps = (taps / taps.sum(1, keepdims=True)).astype(np.float32)
    part = np.ascontiguousarray(model.part)
    return _slide(part, model.edges, _tonal_share(model, mixture), factor, lowest, taps)


def _cycles(note: PlayedNote, times_s: np.ndarray, shift_hz: np.ndarray) -> np.ndarray:
    """How far each partial has been turned. A slur ends on whole cycles, or its join would dip."""
    cycles = np.outer(times_s - note.start_s, shift_hz)
    if not (note.slurred and shift_hz[0]):
        return cycles
    length_s = note.end_s - note.start_s
    total = length_s * shift_hz
    excess = total - np.round(total - total / total[0] * (total[0] - total[0].round()))
    unwinding = 1 + (times_s - note.end_s) / min(UNWINDING_S, length_s / 2)
    return cycles - np.outer(np.clip(unwinding, 0, 1), excess)


def _tonal_share(model: NoteModel, mixture: Mixture) -> np.ndarray:
    """How much of each partial to move. Moving noise or an attack would only smear it."""
    floor = mixture.floor[model.frames[:, None], model.centres]
    height = model.smoothed(np.log(model.power / floor + LEAST_HEIGHT), model.cover, SMOOTHING_S)
    since_s = model.times_s[:, None] - model.note.start_s
    begun = np.clip(since_s / (ATTACK_S_PER_HZ * model.partials_hz) - 1, 0, 1)
    return begun * np.clip((height - np.log(CLEAR)) / np.log(CLEAR_FADE) + 0.5, 0, 1)


def _make_up(model: NoteModel, mixture: Mixture) -> np.ndarray:
    """Gains for shared partials, whose shares are in phase and add up to less once they part."""
    owed = (model.part * mixture.spectrum[:, model.frames].conj()).real.sum(0)
    running = np.pad(np.cumsum(owed, 1, dtype=float), ((0, 0), (1, 0)))
    owed = np.diff(np.take_along_axis(running, model.edges, 1))
    # The high powers of `cover`, here and below, keep only the frames that the note fills.
    weight = model.cover**4 * ~model.capped[:, None] / (model.level + 1e-20)
    reach = SMOOTHING_S / model.stft.hop_s
    due, held = (blurred(values * weight, reach) + 1e-9 for values in (owed, model.power))
    return np.sqrt(np.clip(due / held, 1, MOST_MAKE_UP))


def _evening_out(model: NoteModel) -> np.ndarray:
    """Gains that hold each partial to its own swell or decay: a line fitted locally, in dB."""
    level = model.power / model.cover**2 + 1e-20
    times_s = model.times_s[:, None] - model.times_s[0]
    sustained = model.cover**8 * (model.times_s < model.note.end_s)[:, None] + 1e-12

    def mean(values: np.ndarray) -> np.ndarray:
        return model.smoothed(values, sustained, BEAT_SMOOTHING_S)

    logs, middle_s = np.log(level), mean(times_s)
    slope = (mean(logs * times_s) - mean(logs) * middle_s) / (mean(times_s**2) - middle_s**2 + 1e-4)
    about_line = logs - mean(logs) - slope * (times_s - middle_s)
    ripple = np.exp(np.clip(about_line, -MOST_LOG_RIPPLE, MOST_LOG_RIPPLE))
    gain = np.clip(np.sqrt(mean(ripple) / ripple), 1 / MOST_BEAT_GAIN, MOST_BEAT_GAIN)
    return gain**sustained


def _attack_s(note: PlayedNote, block: Audio, start: int, sample_rate: float) -> float:
    """When the sound comes, since a note's start may lie in the hollow before it."""
    first = round(note.start_s * sample_rate) - start
    level = abs(block[:, max(0, first) : max(0, first + round(FADE_IN_S * sample_rate))]).max(0)
    if not len(level):
        return note.start_s
    return note.start_s + np.argmax(level >= level.max() / ATTACK_UNDER_PEAK) / sample_rate


def _gate(note: PlayedNote, attack_s: float, times_s: np.ndarray) -> np.ndarray:
    """Keeps the change inside the note and off its attack, so that nothing is heard ahead of it."""
    rise = (times_s - attack_s) / FADE_IN_S
    fall = (note.silent_s - times_s) / max(FADE_OUT_S, note.release_s / 2)
    if note.slurred:
        fall = (note.end_s - times_s) / FADE_IN_S
    ramp = np.clip(np.minimum(rise, fall), 0, 1).astype(np.float32)
    return ramp * ramp * (3 - 2 * ramp)


@compiled
def _slide(
    part: np.ndarray,
    edges: np.ndarray,
    share: np.ndarray,
    factor: np.ndarray,
    lowest: np.ndarray,
    taps: np.ndarray,
) -> np.ndarray:
    """Takes out a share of each partial's band, and puts it back shifted with a windowed sinc."""
    change = np.zeros_like(part)
    channels, frames, bins = part.shape
    for channel in range(channels):
        for frame in range(frames):
            given, row = part[channel, frame], change[channel, frame]
            for h in range(len(taps)):
                if share[frame, h] == 0:
                    continue
                for k in range(edges[frame, h], edges[frame, h + 1]):
                    taken = given[k] * np.float32(share[frame, h])
                    row[k] -= taken
                    value, first = taken * np.complex64(factor[frame, h]), k + lowest[h]
                    for tap in range(max(0, 1 - first), min(TAPS, bins - first)):
                        row[first + tap] += value * taps[h, tap]
    return change
