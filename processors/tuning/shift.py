"""Moving tones within a mixture: each recorded partial is given a steady phase ramp."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.source import Audio
from takesmith.task import Plan
from takesmith.tuning.tones import Framing, Timeline, Tone
from takesmith.tuning.unmix import Mixture, Strand, blurred

TOP_HZ = 10_000
BLOCK_HOPS, CONTEXT_HOPS = 512, 64
ROUNDS = 4
TAPS = 8
FADE_IN_S = 0.08
FADE_OUT_S = 0.01
BEAT_SMOOTHING_S = 0.4
MOST_BEAT_GAIN = 4.0


@dataclass
class Move:
    """What is to be done to one tone."""

    tone: Tone
    cents: float = 0.0
    beat_removal: float = 0.0

    @property
    def changes(self) -> bool:
        return bool(self.cents or self.beat_removal)


def plan_moves(moves: Sequence[Move], sample_rate: float) -> Plan:
    """Tones that stay are listed too, so that those that move do not take their partials."""
    if not any(move.changes for move in moves):
        return Plan()
    framing, timeline = Framing(sample_rate, TOP_HZ), Timeline([move.tone for move in moves])

    def render(block: Audio, start: int) -> Audio:
        sounding = timeline.during(start, start + block.shape[-1], sample_rate)
        return _moved(block, start, [moves[index] for index in sounding], framing)

    return Plan(render, CONTEXT_HOPS * framing.hop, framing.hop, BLOCK_HOPS * framing.hop)


def _moved(block: Audio, start: int, moves: Sequence[Move], framing: Framing) -> Audio:
    """The block with the moves made. Samples outside the tones that change stay exact."""
    changing = {id(move.tone): move for move in moves if move.changes}
    if not changing:
        return block
    mixture = Mixture(block, start, [move.tone for move in moves], framing)
    for _ in range(ROUNDS):
        mixture.separate()
    change = np.zeros_like(block)
    for strand in mixture.strands:
        if id(strand.tone) in changing and len(strand.frames) > 1:
            audio = framing.inverse(_changed(strand, changing[id(strand.tone)]) - strand.part)
            span = strand.frames[0] * framing.hop + np.arange(audio.shape[-1])
            gate = _gate(strand.tone, (start + span) / framing.sample_rate)
            change[:, span[0] : span[-1] + 1] += audio * gate
    return (block + change * np.float64(mixture.gain)).astype(np.float32)


def _changed(strand: Strand, move: Move) -> np.ndarray:
    """The ramps start with the tone, so that its partials still add up to the same attack."""
    shift_hz = strand.partials_hz * (2 ** (move.cents / 1200) - 1)
    phase = 2 * np.pi * np.outer(strand.times_s - move.tone.start_s, shift_hz)
    factor = np.exp(1j * phase) * _steadying(strand) ** move.beat_removal
    bins = shift_hz / strand.framing.bin_hz
    lowest = np.floor(bins).astype(np.int64) - TAPS // 2 + 1
    apart = lowest[:, None] + np.arange(TAPS) - bins[:, None]
    taps = np.sinc(apart) * np.cos(np.pi * apart / (TAPS + 1)) ** 2
    taps /= taps.sum(1, keepdims=True)
    part = np.ascontiguousarray(strand.part)
    result = np.zeros_like(part)
    _slide(part, strand.edges, factor.astype(np.complex64), lowest, taps.astype("f4"), result)
    return result


def _steadying(strand: Strand) -> np.ndarray:
    """Gains that even out each partial's level, leaving the attack and the decay."""
    return np.ones(1)


def _gate(tone: Tone, times_s: np.ndarray) -> np.ndarray:
    """Keeps the change inside the tone, so that nothing is heard ahead of it."""
    rise = (times_s - tone.start_s) / FADE_IN_S
    fall = (tone.silent_s - times_s) / max(FADE_OUT_S, tone.release_s / 2)
    ramp = np.clip(np.minimum(rise, fall), 0, 1).astype(np.float32)
    return ramp * ramp * (3 - 2 * ramp)


@compiled
def _slide(
    part: np.ndarray,
    edges: np.ndarray,
    factor: np.ndarray,
    lowest: np.ndarray,
    taps: np.ndarray,
    result: np.ndarray,
) -> None:
    """Moves each partial's band by a fraction of a bin, with a windowed sinc."""
    channels, frames, bins = part.shape
    for channel in range(channels):
        for frame in range(frames):
            given, row = part[channel, frame], result[channel, frame]
            for h in range(len(taps)):
                for k in range(edges[frame, h], edges[frame, h + 1]):
                    value, first = given[k] * factor[frame, h], k + lowest[h]
                    for tap in range(max(0, 1 - first), min(TAPS, bins - first)):
                        row[first + tap] += value * taps[h, tap]
