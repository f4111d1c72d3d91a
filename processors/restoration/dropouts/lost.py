"""Tells lost buffers from rests, gates, edits, clipping and a synthesiser's flat stretches.

A lost buffer cuts into a sound without a fade, and the same sound goes on after it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from takesmith.dsp.stft import window
from takesmith.restoration.dropouts.prediction import continuation
from takesmith.restoration.dropouts.runs import repeated_runs, still_runs, surprises
from takesmith.source import Audio

LONGEST_S = 0.1  # a buffer of 4,096 frames. Longer silences are far more often meant
LONGEST_NAMED_S = 0.5
CONTEXT_S = 1.2
LIP_S, SIDE_S = 0.00025, 0.004
# The power next to a gap over that of its side is about 1 at a cut, and 0.004 at the foot of a
# straight fade. At a zero crossing only the slope shows a cut, but a quick fade has some slope too.
ABRUPT, SLOPE_WEIGHT = 0.01, 0.1
ALIKE = 0.5  # the cosine of the two sides' spectra: 0.79 for one noise, near 0 for two notes
LEVEL_RATIO = 10 ** (15 / 10)  # between the sides. Beyond it, something has begun or ended
GATE_RATIO = 10 ** (-15 / 10)  # a gate chatters only this far under the loudest sound nearby
DAMPED, STRUCK = 0.1, 2  # against the power of the 23 ms before a gap: its end, and what follows
FAINT = 1e-3  # of the peak nearby. Fainter audio stands still and repeats itself by rounding
CROWD_S, MOST_NEIGHBOURS, MOST_SHARE = 0.1, 12, 0.25  # more stillness nearby is the waveform's own
BLUR_S, RIPPLE = 0.00007, 0.004  # what a change of sample rate does to a gap's edges and floor
RINGING_S = 0.001  # beyond such edges. A model that took it for music would carry it into the gap


@dataclass(frozen=True, order=True)
class Gap:
    """Frames to rebuild in some channels. One with `advice` is only reported."""

    start: int
    stop: int
    channels: tuple[int, ...]
    what: str
    advice: str = ""


def find_lost(block: Audio, rate: float) -> list[Gap]:
    """The lost buffers in a block. Those within `CONTEXT_S` of its ends cannot be trusted."""
    seen = []
    for channel, samples in enumerate(block):
        if peak := np.abs(samples).max():
            signal = samples.astype(np.float64) / peak
            seen += [*_stills(signal, channel, rate), *_repeats(signal, channel, rate)]
    faint, side = FAINT * np.abs(block).max(), round(SIDE_S * rate)
    seen = [
        g for g in seen if np.abs(block[g.channels, g.start - side : g.stop + side]).max() > faint
    ]
    return list(_joined(sorted(seen), side))


_DOUBTFUL = "If it is no edit, mark it and run Inpaint."
_MEANT = "meant"  # stands only if the same frames were lost in another channel


def _joined(seen: list[Gap], slop: int) -> Iterator[Gap]:
    """Makes one gap of the same loss in several channels, with the surest verdict among them."""
    groups: list[list[Gap]] = []
    for gap in seen:
        first = groups[-1][0] if groups else None
        if (
            first
            and gap.start < first.stop
            and gap.start - first.start <= slop >= abs(gap.stop - first.stop)
        ):
            groups[-1].append(gap)
        else:
            groups.append([gap])
    for group in groups:
        surest = min(group, key=lambda gap: ("", _DOUBTFUL, _MEANT).index(gap.advice))
        if surest.advice != _MEANT:
            channels = tuple(sorted({gap.channels[0] for gap in group}))
            stop = max(gap.stop for gap in group)
            yield replace(surest, start=group[0].start, stop=stop, channels=channels)


def _stills(signal: np.ndarray, channel: int, rate: float) -> Iterator[Gap]:
    """Sharp ones, then those whose edges a change of sample rate has left ringing."""
    sharp = still_runs(signal, 0.0, 0)
    gaps = list(_judged(signal, sharp, channel, rate))
    blur = max(2, round(BLUR_S * rate))
    taps = window("hann", 2 * blur + 2)[1:].astype(np.float64) / (blur + 1)
    runs = (
        still_runs(np.convolve(signal, taps, "same"), RIPPLE, 2 * blur) + np.array([-2, 2]) * blur
    )
    ringing = round(RINGING_S * rate)
    is_new = np.diff(runs - _covered(sharp, runs))[:, 0] > 5 * blur
    for gap in _judged(signal, runs, channel, rate, blurred=is_new):
        rivals = [other for other in gaps if other.start < gap.stop and other.stop > gap.start]
        if not gap.advice and all(rival.advice for rival in rivals):
            wider = replace(gap, start=gap.start - ringing, stop=gap.stop + ringing)
            gaps = [other for other in gaps if other not in rivals] + [wider]
    return iter(gaps)


def _judged(
    signal: np.ndarray,
    runs: np.ndarray,
    channel: int,
    rate: float,
    blurred: np.ndarray | None = None,
) -> Iterator[Gap]:
    """All of the sharp runs, or those that `blurred` picks among runs with ringing edges."""
    starts, stops = runs.T
    is_sharp = blurred is None
    lengths, side = stops - starts, round(CROWD_S * rate)
    neighbours = np.searchsorted(starts, stops + side) - np.searchsorted(stops, starts - side) - 1
    possible = (neighbours <= MOST_NEIGHBOURS) & (lengths <= LONGEST_NAMED_S * rate)
    if blurred is not None:
        possible &= blurred
    for index in np.flatnonzero(possible & (starts > side) & (stops < len(signal) - side)):
        start, stop = map(int, runs[index])
        value, spread = (
            (signal[start:stop].mean(), np.ptp(signal[start:stop])) if is_sharp else (0, 0)
        )
        near = signal[start - side // 4 : stop + side // 4]
        if min(near.max() - value, value - near.min()) <= 2 * spread + 1e-9:
            continue  # a clipped peak, or one level of a square wave
        held = bool(abs(value) > spread)
        start += held  # the value that is held is the last good one
        alike = lengths < 4 * (stop - start)
        reach = max(8 * (stop - start), side)
        earlier, later = (
            (stops <= start) & (stops > start - reach),
            (starts >= stop) & (starts < stop + reach),
        )
        crowded = (
            max(lengths[alike & earlier].sum(), lengths[alike & later].sum()) > MOST_SHARE * reach
        )
        # Among gaps of any length, one will have a buffer's by chance.
        close = (stops > start - side) & (starts < stop + side) & (lengths < side)
        sized = is_sharp and all(map(_is_buffer, lengths[close]))
        sides = signal[:start][::-1], signal[stop:]
        if crowded or not _is_cut(*sides, value, rate, blur=1 if is_sharp else 5):
            advice = _MEANT
        else:
            advice = _verdict(signal, start, stop, rate, runs, sized=sized)
        yield Gap(start, stop, (channel,), "held sample" if held else "lost buffer", advice)


def _covered(runs: np.ndarray, places: np.ndarray) -> np.ndarray:
    """How many samples before each place lie in the runs."""
    if not len(runs):
        return np.zeros(places.shape)
    totals = np.cumsum(np.diff(runs)[:, 0])
    heights = np.column_stack([totals - np.diff(runs)[:, 0], totals])
    return np.interp(places, np.maximum.accumulate(runs.ravel()), heights.ravel())


def _is_buffer(frames: int) -> bool:
    """A power of two, give or take the neighbours that happen to have the same value."""
    return frames > 28 and -1 <= frames - 2 ** round(np.log2(frames)) <= 3


def _is_cut(before: np.ndarray, after: np.ndarray, value: float, rate: float, blur: int) -> bool:
    """Whether the waveform jumps at one end at least, and not just by a step of coarse samples."""
    sides = [side[: round(SIDE_S * rate) + 8] for side in (before, after)]
    jumps = [np.square(side[:2] - value).mean() / (side.var() + 1e-30) for side in sides]
    return max(jumps) > blur * ABRUPT and _flows(np.concatenate(sides))


def _flows(samples: np.ndarray) -> bool:
    """Whether it moves all the time, rather than in rare steps."""
    steps = np.abs(np.diff(samples))
    return bool(np.median(steps) > steps.mean() / 4)


def _verdict(
    signal: np.ndarray, start: int, stop: int, rate: float, runs: np.ndarray, *, sized: bool
) -> str:
    """No advice for a lost buffer. The length of a buffer is evidence enough after a cut."""
    before, after = signal[:start][::-1], signal[stop:]
    lips = [_lip(side, rate) for side in (before, after)]
    if sized and np.sqrt(lips[0] * lips[1]) > ABRUPT and stop - start <= LONGEST_S * rate:
        return ""
    size = round(0.023 * rate)
    spectra = [np.abs(np.fft.rfft(_tapered(side[:size]))) for side in (before, after)]
    quiet, loud = sorted(spectrum @ spectrum + 1e-30 for spectrum in spectra)
    if min(lips) < ABRUPT or _is_gated(signal, start, stop, rate, runs):
        return _MEANT
    if _is_damped(before[:size], after[:size]):
        return _MEANT
    alike = spectra[0] @ spectra[1] > ALIKE * np.sqrt(quiet * loud) and loud < LEVEL_RATIO * quiet
    if stop - start > LONGEST_S * rate:
        return _DOUBTFUL if alike else _MEANT
    return "" if alike and not _starts_afresh(before, after, stop - start, size) else _DOUBTFUL


def _tapered(samples: np.ndarray) -> np.ndarray:
    return (samples - samples.mean()) * window("sine", len(samples))


def _lip(side: np.ndarray, rate: float) -> float:
    """The power next to the gap over that a little further off, in the value and in the slope."""
    values, lip = side[: round(SIDE_S * rate) + 8], max(2, round(LIP_S * rate))
    powers = np.square(values), np.square(np.diff(values))
    level, slope = (each[:lip].mean() / (each.mean() + 1e-30) for each in powers)
    return level + SLOPE_WEIGHT * slope


def _is_damped(before: np.ndarray, after: np.ndarray) -> bool:
    """Whether one note dies away into the gap, and a louder one follows, as between two strums."""
    last, whole = np.square(before[: len(before) // 10]).mean(), np.square(before).mean()
    return bool(last < DAMPED * whole and np.square(after).mean() > STRUCK * whole)


def _is_gated(signal: np.ndarray, start: int, stop: int, rate: float, runs: np.ndarray) -> bool:
    """Whether the sound is faint here, and falls silent for good when it is faint nearby."""
    reach, size = round(rate), round(0.01 * rate)
    near = runs[(runs[:, 1] > start - reach) & (runs[:, 0] < stop + reach) & (runs[:, 0] != start)]
    if np.diff(near).sum() < LONGEST_S * rate:
        return False
    around = signal[max(0, start - reach) : stop + reach]
    loudest = around[: len(around) // size * size].reshape(-1, size).var(axis=1).max()
    here = min(signal[start - size : start].var(), signal[stop : stop + size].var())
    return bool(here < GATE_RATIO * loudest)


def _starts_afresh(before: np.ndarray, after: np.ndarray, length: int, size: int) -> bool:
    """Whether a sound that can be foreseen so far ahead comes back out of step, as a new note."""

    def foreseen(past: np.ndarray, later: np.ndarray) -> float:
        guess = continuation(past[::-1].copy(), size // 4, length + len(later))[length:]
        return 1 - np.square(later - guess).sum() / (later @ later + 1e-30)

    check, skip = size // 4, length + size // 4
    if len(before) < skip + 2 * size:
        return False
    own = foreseen(before[skip : skip + 2 * size], before[:check][::-1])
    return own > 0.9 and foreseen(before[: 2 * size], after[:check]) < 0.5


def _repeats(signal: np.ndarray, channel: int, rate: float) -> Iterator[Gap]:
    surprise = surprises(signal, window("hann", 1024).astype(np.float64))
    for start, stop, lag in repeated_runs(signal, surprise, round(LONGEST_S * rate)).tolist():
        source = start - lag
        if source < max(lag, 512) or stop - start > 8 * lag + 3:
            continue
        if not _flows(signal[start:stop]):
            continue  # mostly still, so the match says little
        ends = np.array([start - 1, stop])
        if np.square(signal[ends] - signal[ends - lag]).max() < ABRUPT * signal[start:stop].var():
            continue  # a steady wave that fades in or out
        if np.ptp(signal[start - 32 : start - 1]) < FAINT * np.ptp(signal[start:stop]):
            continue  # a note that begins, like one before it
        # A sample that is struck twice breaks in as sharply the first time, or out of silence.
        struck = (
            signal[source:start].var() > LEVEL_RATIO * signal[source - max(lag, 512) : source].var()
        )
        opening, original = (surprise[at - 1 : at + 4].max() for at in (start, source))
        whole = _is_buffer(lag) and (stop - start + 1) % lag <= 4
        lost = not struck and (opening > 2 * max(original, 2) or (whole and original < 4))
        yield Gap(start, stop, (channel,), "repeated buffer", "" if lost else _MEANT)
