"""Following each tone's pitch through the mixture, and measuring where it settles."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.source import Audio, Source
from takesmith.task import Task
from takesmith.tuning.notes.tones import Framing, Timeline, Tone
from takesmith.tuning.notes.unmix import Mixture, Strand, blurred

TOP_HZ = 3000
BLOCK_HOPS, CONTEXT_HOPS = 512, 48
ROUNDS = 4
BEND_SMOOTHING_S = 0.015
DRIFT_SMOOTHING_S = 0.1  # long enough to hide a vibrato
SETTLING_S = 0.6  # players scoop into a note, and a plucked string starts sharp
SLUR_S = 0.06
LEAST_WOBBLE, STEADY_WOBBLE = 0.0005, 0.001
PITCH_PARTIALS = 6
AUDIBLE = 1e-3  # of a tone's greatest power


@dataclass
class Reading:
    """A tone with what was measured of it."""

    tone: Tone
    hz: float  # the pitch that it settles on
    drift_cents: float  # the standard deviation of its pitch, vibrato apart
    vibrato_cents: float  # the standard deviation of all its movement
    body_s: float  # how long it stays within 20 dB of its loudest
    share: float  # of the mixture's power while it sounds
    power: float
    start_s: float  # when it can be heard
    end_s: float


@dataclass
class _Trace:
    """One tone in one block."""

    stiffness: float
    wobble: float
    frames: np.ndarray  # rows: time, fundamental, heard pitch, power, share


def follow(source: Source, task: Task, tones: Sequence[Tone]) -> list[Reading]:
    """Refines each tone's pitch, stiffness, bend and release, and measures it."""
    framing, timeline = Framing(source.sample_rate, TOP_HZ), Timeline(tones)
    context = CONTEXT_HOPS * framing.hop

    def trace(block: Audio, start: int) -> dict[int, _Trace]:
        stop = start + block.shape[-1]
        sounding = timeline.during(start / source.sample_rate, stop / source.sample_rate)
        copies = {i: replace(tones[i]) for i in sounding}
        if not copies:
            return {}
        mixture = Mixture(block, start, list(copies.values()), framing)
        for done in range(ROUNDS):
            mixture.separate()
            # A steady tone is right after its first fit, and need only be measured at the end.
            due = [
                s
                for s in mixture.strands
                if done in (0, ROUNDS - 1) or s.tone.wobble > STEADY_WOBBLE
            ]
            traces = {id(strand.tone): _refit(strand, mixture) for strand in due}
        edges = (np.array([start + context, stop - context]) - 0.5) / source.sample_rate
        for found in traces.values():
            found.frames = found.frames[:, slice(*np.searchsorted(found.frames[0], edges))].copy()
        return {i: traces[id(tone)] for i, tone in copies.items() if id(tone) in traces}

    pieces = defaultdict(list)
    blocks = task.scan(
        source, trace, block=BLOCK_HOPS * framing.hop, context=context, align=framing.hop, share=0.4
    )
    for traces in blocks:
        for index, found in traces.items():
            if found.frames[3].any():
                pieces[index].append(found)
    return [_read(tones[index], pieces.pop(index), framing) for index in sorted(pieces)]


def _refit(strand: Strand, mixture: Mixture) -> _Trace:
    """Moves a tone's model onto the partials that were just separated for it."""
    tone, framing = strand.tone, strand.framing
    step = 2 * np.pi * framing.hop_s * strand.step_hz
    off = np.angle(strand.lag) - step
    off -= 2 * np.pi * np.round(off / (2 * np.pi))
    off /= step  # how far each partial is from where it was expected, as a ratio
    purity = _purity(strand, mixture)
    inside = np.minimum(strand.cover, np.vstack([[0], strand.cover[:-1]])) ** 4
    steady = abs(strand.lag) * inside * purity + 1e-30
    lowest = steady[:, :PITCH_PARTIALS]
    numbers = np.arange(1, lowest.shape[1] + 1)
    heard = ((1 + off) * strand.step_hz)[:, :PITCH_PARTIALS] / numbers
    # A partial that strays by half a turn in a hop is mistaken for one that strays the other way.
    aliased = 1 + (6 * tone.wobble * strand.partials_hz * framing.hop_s) ** 4
    weight = np.sqrt(steady * inside * purity) * purity / aliased + 1e-20
    strength = weight.sum(0)
    mean_off = (weight * off).sum(0) / strength
    bend = _common(off - mean_off, weight, BEND_SMOOTHING_S / framing.hop_s)
    scatter = np.sqrt((weight * (off - bend[:, None]) ** 2).sum(0) / strength)
    order = np.argsort(scatter)
    usual = order[np.searchsorted(np.cumsum(strength[order]), 0.15 * strength.sum())]
    tone.wobble = max(LEAST_WOBBLE, scatter[usual])
    bend = tone.bend_at(strand.times_s) * (1 + (bend + np.r_[bend[1:], bend[-1]]) / 2)
    tone.bend_times_s, tone.bend = strand.times_s, np.clip(bend, 0.89, 1.12)
    trust = strength / (scatter**2 + tone.wobble**2)
    tone.hz, tone.stiffness = _string(strand.partials_hz * (1 + mean_off), trust)
    strand.place()
    level = lowest.sum(1)
    frames = [
        strand.times_s,
        tone.hz * tone.bend,
        (heard * lowest).sum(1) / level,
        np.maximum(level - 1e-28, 0) * mixture.gain**2,
        strand.power.sum(1) / (mixture.power[strand.frames].sum(1) + 1e-30),
    ]
    return _Trace(tone.stiffness, tone.wobble, np.array(frames))


def _purity(strand: Strand, mixture: Mixture) -> np.ndarray:
    """The share of the power at each partial's centre that is the tone's own."""
    powers = _own_and_other(
        mixture.parts, strand.rows.start, mixture.spectrum, strand.frames, strand.centres
    )
    own, other = blurred(powers[0], 2), blurred(powers[1], 2)
    return own / (own + other + 1e-20)


@compiled
def _own_and_other(
    parts: np.ndarray, first: int, spectrum: np.ndarray, frames: np.ndarray, centres: np.ndarray
) -> np.ndarray:
    powers = np.zeros((2, *centres.shape))
    for channel in range(len(parts)):
        for row in range(len(frames)):
            for h in range(centres.shape[1]):
                own = parts[channel, first + row, centres[row, h]]
                other = spectrum[channel, frames[row], centres[row, h]] - own
                powers[0, row, h] += own.real**2 + own.imag**2
                powers[1, row, h] += other.real**2 + other.imag**2
    return powers


def _common(off: np.ndarray, weight: np.ndarray, reach: float) -> np.ndarray:
    """The movement that all partials share, as far as the odd and the even ones agree on it."""
    odd, even = slice(0, None, 2), slice(1, None, 2)
    sums = [values[:, half].sum(1) for values in (weight * off, weight) for half in (odd, even)]
    moves, weights = blurred(np.array(sums).T, reach).T.reshape(2, 2, -1)
    weights += 0.02 * weights.mean(1, keepdims=True) + 1e-30
    halves, total = moves / weights, weights.sum(0)
    agreement = 4 * (total @ halves.prod(0)) / (total @ halves.sum(0) ** 2 + 1e-60)
    return min(max(agreement, 0), 1) ** 0.5 * moves.sum(0) / total


def _string(partials_hz: np.ndarray, trust: np.ndarray) -> tuple[float, float]:
    """The fundamental and stiffness that fit the partials; 0 unless the stretch is plain."""
    numbers, trust = np.arange(1, len(partials_hz) + 1), trust / trust.sum()
    squares = (partials_hz / numbers) ** 2
    across, up = numbers**2 - trust @ numbers**2, squares - trust @ squares
    slope = (trust @ (across * up)) / (trust @ across**2 + 1e-30)
    plain = slope**2 * (trust @ across**2) > (trust @ up**2) / 3
    stiffness = min(max(float(plain * slope / squares[0]), 0), 0.01)
    return float(np.sqrt(trust @ (squares / (1 + stiffness * numbers**2)))), stiffness


def _read(tone: Tone, traces: list[_Trace], framing: Framing) -> Reading:
    times_s, fundamental, heard, level, share = np.hstack([trace.frames for trace in traces])
    fullest = max(traces, key=lambda trace: trace.frames[3].sum())
    audible = times_s[level >= AUDIBLE * level.max()]
    start_s = tone.start_s if audible[0] < tone.start_s + 0.1 else audible[0]
    end_s = max(start_s, min(tone.end_s, audible[-1] + framing.hop_s))
    settling_s = min(SETTLING_S, 0.55 * (end_s - start_s)) + framing.hop_s
    weight = np.sqrt(level / level.max()) * (times_s <= end_s) + 1e-12
    weight *= np.clip((times_s - start_s) / settling_s, 0.01, 1) ** 2
    hz = np.average(heard, weights=weight)
    sums = blurred(np.stack([weight * heard, weight], 1), DRIFT_SMOOTHING_S / framing.hop_s)
    centre = np.average(fundamental, weights=weight)
    refined = replace(
        tone,
        hz=centre,
        stiffness=fullest.stiffness,
        wobble=fullest.wobble,
        release_s=float(np.clip(audible[-1] - tone.end_s, 0, tone.release_s)),
        slurred=_is_slurred(tone.end_s, times_s, heard, level, hz),
        bend_times_s=times_s.copy(),
        bend=(fundamental / centre).astype(np.float32),
    )
    return Reading(
        refined,
        hz=float(hz),
        drift_cents=_spread_cents(sums[:, 0] / sums[:, 1] / hz, weight),
        vibrato_cents=_spread_cents(refined.bend, weight),
        body_s=np.count_nonzero(level > 0.01 * level.max()) * framing.hop_s,
        share=float(np.average(share, weights=weight)),
        power=float(level.max()),
        start_s=float(start_s),
        end_s=float(end_s),
    )


def _is_slurred(
    end_s: float, times_s: np.ndarray, heard: np.ndarray, level: np.ndarray, hz: float
) -> bool:
    """Whether a tone is still strong at its end, and already on its way to another pitch."""
    strong = (abs(times_s - end_s) < SLUR_S) & (level > 0.05 * level.max())
    return bool((abs(heard[strong] / hz - 1) > 0.02).any())


def _spread_cents(ratios: np.ndarray, weight: np.ndarray) -> float:
    return float(1200 * np.log2(1 + np.sqrt(np.average((ratios - 1) ** 2, weights=weight))))
