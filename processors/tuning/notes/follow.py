"""Following each note's pitch through the mixture, and measuring where it settles."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from takesmith.dsp.jit import compiled
from takesmith.source import Audio, Source
from takesmith.task import Task
from takesmith.tuning.notes.played import NoteStft, PlayedNote, Timeline
from takesmith.tuning.notes.unmix import Mixture, NoteModel, blurred

TOP_HZ = 3000  # higher partials add cost, and little to the pitch
BLOCK_HOPS, CONTEXT_HOPS = 512, 48
ROUNDS = 4  # of separating and refitting
PITCH_PARTIALS = 6  # the ear takes a pitch from the lowest few

BEND_SMOOTHING_S = 0.015
BEND_RANGE = (0.89, 1.12)  # a whole tone each way
BEND_DAMPING = 0.02  # of the mean weight: where there is less evidence, the bend stays as it was
ALIASING = 6  # a partial counts half once its jitter turns it by a sixth of a cycle in a hop
PURITY_REACH_FRAMES = 2
FILLED_POWER = 4  # of a frame's cover: one that the note half fills counts a sixteenth
# A note's jitter is that of its steadiest partials, since the others may be disturbed.
JITTER_QUANTILE = 0.15
LEAST_JITTER, STEADY_JITTER = 0.0005, 0.001
PLAIN_STRETCH = 3  # a stiffness is believed if it explains one part in this many of the variance
MOST_STIFFNESS = 0.01

# Levels, as shares of a note's greatest power.
AUDIBLE, BODY, STRONG = 1e-3, 0.01, 0.05
LATE_S = 0.1  # a note that is first audible later than this starts there, and not at the onset
DRIFT_SMOOTHING_S = 0.1  # long enough to hide a vibrato
# Players scoop into a note, and a plucked string starts sharp. Its pitch counts in full only after
# this time, or after this share of a short note.
SETTLING_S, SETTLING_SHARE, LEAST_SETTLED = 0.6, 0.55, 0.01
SLUR_S, SLUR_RATIO = 0.06, 0.02  # a note is slurred if it is 34 cents away this near its end


@dataclass
class Measurement:
    """A note with what was measured of it."""

    note: PlayedNote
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
    """One note in one block."""

    stiffness: float
    jitter: float
    frames: np.ndarray  # rows: time, fundamental, heard pitch, power, share


def follow(source: Source, task: Task, notes: Sequence[PlayedNote]) -> list[Measurement]:
    """Refines each note's pitch, stiffness, bend and release, and measures it."""
    stft, timeline = NoteStft(source.sample_rate, TOP_HZ), Timeline(notes)
    context = CONTEXT_HOPS * stft.hop

    def trace(block: Audio, start: int) -> dict[int, _Trace]:
        stop = start + block.shape[-1]
        sounding = timeline.during(start / source.sample_rate, stop / source.sample_rate)
        copies = {i: replace(notes[i]) for i in sounding}
        if not copies:
            return {}
        mixture = Mixture(block, start, list(copies.values()), stft)
        for done in range(ROUNDS):
            mixture.separate()
            # A steady note is right after its first fit, and need only be measured at the end.
            all_due = done in (0, ROUNDS - 1)
            due = [m for m in mixture.models if all_due or m.note.jitter > STEADY_JITTER]
            traces = {id(model.note): _refit(model, mixture) for model in due}
        edges = (np.array([start + context, stop - context]) - 0.5) / source.sample_rate
        for found in traces.values():
            found.frames = found.frames[:, slice(*np.searchsorted(found.frames[0], edges))].copy()
        return {i: traces[id(note)] for i, note in copies.items() if id(note) in traces}

    pieces = defaultdict(list)
    blocks = task.scan(
        source, trace, block=BLOCK_HOPS * stft.hop, context=context, align=stft.hop, share=0.4
    )
    for traces in blocks:
        for index, found in traces.items():
            if found.frames[3].any():
                pieces[index].append(found)
    return [_measure(notes[index], pieces.pop(index), stft) for index in sorted(pieces)]


def _refit(model: NoteModel, mixture: Mixture) -> _Trace:
    """Moves a note's model onto the partials that were just separated for it."""
    note, stft = model.note, model.stft
    step = 2 * np.pi * stft.hop_s * model.step_hz
    off = np.angle(model.lag) - step
    off -= 2 * np.pi * np.round(off / (2 * np.pi))
    off /= step  # how far each partial is from where it was expected, as a ratio
    purity = _purity(model, mixture)
    inside = np.minimum(model.cover, np.vstack([[0], model.cover[:-1]])) ** FILLED_POWER
    steady = abs(model.lag) * inside * purity + 1e-30
    lowest = steady[:, :PITCH_PARTIALS]
    numbers = np.arange(1, lowest.shape[1] + 1)
    heard = ((1 + off) * model.step_hz)[:, :PITCH_PARTIALS] / numbers
    # A partial that strays by half a turn in a hop is mistaken for one that strays the other way.
    aliased = 1 + (ALIASING * note.jitter * model.partials_hz * stft.hop_s) ** 4
    weight = np.sqrt(steady * inside * purity) * purity / aliased + 1e-20
    strength = weight.sum(0)
    mean_off = (weight * off).sum(0) / strength
    bend = _common_bend(off - mean_off, weight, BEND_SMOOTHING_S / stft.hop_s)
    scatter = np.sqrt((weight * (off - bend[:, None]) ** 2).sum(0) / strength)
    order = np.argsort(scatter)
    usual = order[np.searchsorted(np.cumsum(strength[order]), JITTER_QUANTILE * strength.sum())]
    note.jitter = max(LEAST_JITTER, scatter[usual])
    bend = note.bend_at(model.times_s) * (1 + (bend + np.r_[bend[1:], bend[-1]]) / 2)
    note.bend_times_s, note.bend = model.times_s, np.clip(bend, *BEND_RANGE)
    trust = strength / (scatter**2 + note.jitter**2)
    note.hz, note.stiffness = _fit_stiff_string(model.partials_hz * (1 + mean_off), trust)
    model.place()
    level = lowest.sum(1)
    frames = [
        model.times_s,
        note.hz * note.bend,
        (heard * lowest).sum(1) / level,
        np.maximum(level - 1e-28, 0) * mixture.gain**2,
        model.power.sum(1) / (mixture.power[model.frames].sum(1) + 1e-30),
    ]
    return _Trace(note.stiffness, note.jitter, np.array(frames))


def _purity(model: NoteModel, mixture: Mixture) -> np.ndarray:
    """The share of the power at each partial's centre that is the note's own."""
    powers = _own_and_other(
        mixture.parts, model.rows.start, mixture.spectrum, model.frames, model.centres
    )
    own, other = blurred(powers[0], PURITY_REACH_FRAMES), blurred(powers[1], PURITY_REACH_FRAMES)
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


def _common_bend(off: np.ndarray, weight: np.ndarray, reach: float) -> np.ndarray:
    """The movement that all partials share, as far as the odd and the even ones agree on it."""
    odd, even = slice(0, None, 2), slice(1, None, 2)
    sums = [values[:, half].sum(1) for values in (weight * off, weight) for half in (odd, even)]
    moves, weights = blurred(np.array(sums).T, reach).T.reshape(2, 2, -1)
    weights += BEND_DAMPING * weights.mean(1, keepdims=True) + 1e-30
    halves, total = moves / weights, weights.sum(0)
    agreement = 4 * (total @ halves.prod(0)) / (total @ halves.sum(0) ** 2 + 1e-60)
    return min(max(agreement, 0), 1) ** 0.5 * moves.sum(0) / total


def _fit_stiff_string(partials_hz: np.ndarray, trust: np.ndarray) -> tuple[float, float]:
    """The fundamental and stiffness that fit the partials; 0 unless the stretch is plain."""
    numbers, trust = np.arange(1, len(partials_hz) + 1), trust / trust.sum()
    squares = (partials_hz / numbers) ** 2
    across, up = numbers**2 - trust @ numbers**2, squares - trust @ squares
    slope = (trust @ (across * up)) / (trust @ across**2 + 1e-30)
    plain = slope**2 * (trust @ across**2) > (trust @ up**2) / PLAIN_STRETCH
    stiffness = min(max(float(plain * slope / squares[0]), 0), MOST_STIFFNESS)
    return float(np.sqrt(trust @ (squares / (1 + stiffness * numbers**2)))), stiffness


def _measure(note: PlayedNote, traces: list[_Trace], stft: NoteStft) -> Measurement:
    times_s, fundamental, heard, level, share = np.hstack([trace.frames for trace in traces])
    fullest = max(traces, key=lambda trace: trace.frames[3].sum())
    audible = times_s[level >= AUDIBLE * level.max()]
    start_s = note.start_s if audible[0] < note.start_s + LATE_S else audible[0]
    end_s = max(start_s, min(note.end_s, audible[-1] + stft.hop_s))
    settling_s = min(SETTLING_S, SETTLING_SHARE * (end_s - start_s)) + stft.hop_s
    weight = np.sqrt(level / level.max()) * (times_s <= end_s) + 1e-12
    weight *= np.clip((times_s - start_s) / settling_s, LEAST_SETTLED, 1) ** 2
    hz = np.average(heard, weights=weight)
    sums = blurred(np.stack([weight * heard, weight], 1), DRIFT_SMOOTHING_S / stft.hop_s)
    centre = np.average(fundamental, weights=weight)
    refined = replace(
        note,
        hz=centre,
        stiffness=fullest.stiffness,
        jitter=fullest.jitter,
        release_s=float(np.clip(audible[-1] - note.end_s, 0, note.release_s)),
        slurred=_is_slurred(note.end_s, times_s, heard, level, hz),
        bend_times_s=times_s.copy(),
        bend=(fundamental / centre).astype(np.float32),
    )
    return Measurement(
        refined,
        hz=float(hz),
        drift_cents=_spread_cents(sums[:, 0] / sums[:, 1] / hz, weight),
        vibrato_cents=_spread_cents(refined.bend, weight),
        body_s=np.count_nonzero(level > BODY * level.max()) * stft.hop_s,
        share=float(np.average(share, weights=weight)),
        power=float(level.max()),
        start_s=float(start_s),
        end_s=float(end_s),
    )


def _is_slurred(
    end_s: float, times_s: np.ndarray, heard: np.ndarray, level: np.ndarray, hz: float
) -> bool:
    """Whether a note is still strong at its end, and already on its way to another pitch."""
    strong = (abs(times_s - end_s) < SLUR_S) & (level > STRONG * level.max())
    return bool((abs(heard[strong] / hz - 1) > SLUR_RATIO).any())


def _spread_cents(ratios: np.ndarray, weight: np.ndarray) -> float:
    return float(1200 * np.log2(1 + np.sqrt(np.average((ratios - 1) ** 2, weights=weight))))
