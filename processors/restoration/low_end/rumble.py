"""Removes a DC offset, and rumble that lies apart from the music."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from takesmith.dsp.resample import resample
from takesmith.dsp.runs import runs
from takesmith.dsp.stft import window
from takesmith.processor import Restorer
from takesmith.source import Audio, Source, mirrored
from takesmith.task import Plan, Task

HIGHEST_RUMBLE_HZ = 70
# Against a section's power. Many finished records have a little less of each, and keep it.
LEAST_RUMBLE_DB, LEAST_OFFSET_DB = -24, -34
_WORTH_A_WORD_DB = -15  # of rumble that cannot be taken out
_LOW_RATE = 256
_LONG, _SHORT = 2 * _LOW_RATE, _LOW_RATE // 4  # windows that resolve notes, and drum beats
_SECTION_S, _CONTEXT_S = 4, 3  # each section has its own cut-off, judged with its surroundings
_TOGETHER = 4  # sections that share one change of rate
_HARM_WEIGHT = 6  # music that is lost counts this many times as much as rumble that stays
_QUIET_SHARE = 0.25
_OFFSET_HZ = 1.5  # anything slower counts as an offset
_HZ = np.fft.rfftfreq(_LONG, 1 / _LOW_RATE)
_UNDER_A_BASS = int(np.searchsorted(_HZ, 35))  # higher up, a walking bass can look like rumble


class _Section(NamedTuple):
    cutoffs_hz: np.ndarray  # for each channel; 0 where there is nothing to remove
    offset: float
    rumble_db: float  # against the section
    under_notes: bool  # there is more rumble than the cut-off dares to reach


class Derumble(Restorer):
    """A high-pass filter with no phase shift, set for each few seconds just under the music."""

    def study(self, source: Source, task: Task) -> Plan:
        factor = max(1, round(source.sample_rate / _LOW_RATE))
        size, context = (factor * _LOW_RATE * seconds for seconds in (_SECTION_S, _CONTEXT_S))

        def judge(starts: range) -> list[_Section]:
            seen = min(size + 2 * context, source.frames) // factor
            firsts = np.clip(np.array(starts) - context, 0, source.frames - seen * factor) // factor
            low, powers = _slowed(source, int(firsts[0]), int(firsts[-1]) + seen, factor)
            spans = (slice(first, first + seen) for first in firsts - firsts[0])
            return [_judged(low[:, span], powers[:, span].mean(axis=1)) for span in spans]

        if source.frames < factor * _LONG:  # too short to tell rumble from a note
            return Plan(findings=_findings([], source, size))
        starts = range(0, source.frames, size)
        groups = [starts[at : at + _TOGETHER] for at in range(0, len(starts), _TOGETHER)]
        sections = [section for group in task.map(judge, groups) for section in group]
        cutoffs = np.array([section.cutoffs_hz for section in sections]).T

        def render(block: Audio, start: int) -> Audio:
            count, reach = block.shape[1], context // 2
            place = (start + np.arange(0, count + 2 * reach, factor) - reach) / size - 0.5
            near = range(max(0, int(place[0])), min(len(sections), int(place[-1]) + 2))
            if not cutoffs[:, near].any():
                return block
            low = resample(mirrored(source, start - reach, start + count + reach), factor, 1)
            rumble = np.zeros_like(low)
            for index in near:  # each section's filter fades into the next one's
                share = np.maximum(1 - abs(place.clip(0, len(sections) - 1) - index), 0)
                rumble += share * _below(low, cutoffs[:, index])
            # Silence that an edit made has no offset, and must not be given one.
            return block - resample(rumble, 1, factor)[:, reach : reach + count] * _sounding(block)

        findings = _findings(sections, source, size)
        return Plan(render if cutoffs.any() else None, align=factor, block=size, findings=findings)


def _slowed(source: Source, first: int, stop: int, factor: int) -> tuple[np.ndarray, np.ndarray]:
    """Samples `first` to `stop` at the low rate, and the power of the whole band in each."""
    audio = source.read(first * factor, stop * factor)
    scale = float(abs(audio).max()) or 1.0
    audio = audio / np.float32(scale)
    cells, offsets = audio.reshape(len(audio), -1, factor), audio.mean(axis=1, keepdims=True)
    low = resample(audio - offsets, factor, 1).astype(float) + offsets
    return scale * low, scale**2 / factor * np.einsum("cif,cif->ci", cells, cells).astype(float)


def _judged(lows: np.ndarray, powers: np.ndarray) -> _Section:
    offsets, powers = lows.mean(axis=1), powers + 1e-300
    scaled = (lows - offsets[:, None]) / np.sqrt(powers)[:, None]
    cutoffs, shares, under_notes = [], [], False
    for low, offset in zip(scaled, offsets**2 / powers, strict=True):
        whole, rumble = _spectra(low)
        gain = np.cumsum(rumble - _HARM_WEIGHT * (whole - rumble))
        top = int(np.argmax(gain >= 0.99 * gain.max())) if gain.max() > 0 else 0
        share = rumble[: top + 1].sum()
        rumbles = share > 10 ** (LEAST_RUMBLE_DB / 10) and _HZ[top] > 2 * _OFFSET_HZ
        shifted = offset + rumble[_HZ <= _OFFSET_HZ].sum() > 10 ** (LEAST_OFFSET_DB / 10)
        cutoffs.append(_HZ[top] if rumbles else shifted * _OFFSET_HZ)
        shares.append(rumbles * share)
        under_notes |= rumble[top + 1 : _UNDER_A_BASS].sum() > 10 ** (_WORTH_A_WORD_DB / 10)
    loudest = int(abs(offsets).argmax())
    # Slow rumble has a mean of its own, which is no offset.
    stands_out = offsets[loudest] ** 2 > max(shares) / 20 * powers[loudest]
    offset = offsets[loudest] * (cutoffs[loudest] > 0 and stands_out)
    return _Section(np.array(cutoffs), offset, 10 * np.log10(max(shares) + 1e-30), under_notes)


def _spectra(low: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The power at each of `_HZ`, and how much of it is rumble.

    Rumble is not a note, which stands out from its neighbours. It is not a drum, which leaves gaps.
    And it is not the skirt of the music, which only falls towards 0 Hz.
    """
    frames = _powers(low, _LONG)
    neighbours = sliding_window_view(np.pad(frames, ((0, 0), (8, 8)), "reflect"), 17, axis=1)
    whole = frames.mean(axis=0)
    between_notes = np.median(np.median(neighbours, axis=2), axis=0) / np.log(2)
    quiet = np.quantile(_powers(low, _SHORT), _QUIET_SHARE, axis=0) / -np.log1p(-_QUIET_SHARE)
    between_beats = np.interp(_HZ, _HZ[:: _LONG // _SHORT], quiet) * _SHORT / _LONG
    # Estimates of noise scatter, so a bin is all rumble until it is well above both.
    steady = np.minimum(whole, 3 * np.minimum(between_notes, between_beats))
    reached = np.where(_HZ <= HIGHEST_RUMBLE_HZ, between_notes, np.inf)
    skirt = np.minimum.accumulate(reached[::-1])[::-1]
    return whole, np.maximum(steady - skirt, 0)


def _powers(low: np.ndarray, size: int) -> np.ndarray:
    """(frames, bins), scaled so that a frame's bins add up to its mean power."""
    taper = window("hann", size)
    frames = sliding_window_view(low, size)[:: size // 4] * taper
    return abs(np.fft.rfft(frames)) ** 2 * 2 / (size * np.square(taper).sum())


def _below(low: Audio, cutoffs_hz: np.ndarray) -> Audio:
    """What lies under each channel's cut-off. The filter's edge is 2 Hz wide, or a fifth of it."""
    hz, top = np.fft.rfftfreq(low.shape[1], 1 / _LOW_RATE), cutoffs_hz[:, None]
    edge = np.clip(0.5 + (top - hz) / np.maximum(2, top / 5), 0, 1) * (top > 0)
    return np.fft.irfft(np.fft.rfft(low) * np.sin(np.pi / 2 * edge) ** 2, low.shape[1])


def _sounding(block: Audio, shortest_silence: int = 32) -> np.ndarray:
    mask = np.ones(block.shape, bool)
    for row, channel in zip(mask, block, strict=True):
        silences = runs(channel == 0)
        for start, stop in silences[np.diff(silences)[:, 0] >= shortest_silence]:
            row[start:stop] = False
    return mask


def _findings(sections: list[_Section], source: Source, size: int) -> dict[str, Any]:
    offset = max((section.offset for section in sections), key=abs, default=0.0)
    rumbling = [section for section in sections if section.rumble_db > LEAST_RUMBLE_DB]
    top_hz = float(np.median([s.cutoffs_hz.max() for s in rumbling])) if rumbling else None
    found = [f"a DC offset of {offset:.2%}"] * bool(offset)
    found += [f"rumble under {top_hz:.0f} Hz"] if top_hz else []
    left = [
        {
            "what": "rumble among the lowest notes",
            "start_s": round(first * size / source.sample_rate, 1),
            "end_s": round(min(stop * size, source.frames) / source.sample_rate, 1),
            "advice": "use a high-pass filter, if those notes can go too",
        }
        for first, stop in runs(np.array([s.under_notes for s in sections], bool)).tolist()
    ]
    return {
        "summary": " and ".join(found),
        "dc_offset_share": round(float(offset), 5),
        "rumble_below_hz": top_hz,
        "left": left,
    }
