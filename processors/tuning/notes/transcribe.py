"""Finding the notes of a performance: a chord for each stretch between onsets, then ties."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from takesmith.dsp.stft import power
from takesmith.source import Audio, Source
from takesmith.task import Task
from takesmith.tuning.notes.chords import Series, find_chord
from takesmith.tuning.notes.guide import Guide
from takesmith.tuning.notes.onsets import SHORTEST_S, find_onsets
from takesmith.tuning.notes.partials import TOP_HZ, find_partials
from takesmith.tuning.notes.tones import Framing, Tone, normalised, stretched

LONGEST_STRETCH_S = 1.5
ATTACK_S = 0.02
AROUND_FRAMES = 10
STRUCK_RISE = 3.5  # in power
STRUCK_REACH = 7  # wobbles to each side of a partial, so that a vibrato stays inside
LONGEST_GAP_S = 0.6  # a held note may go unnoticed for this long
UNSETTLED_S, UNSETTLED_CENTS = 0.16, 80  # a scoop, or part of a vibrato's first cycle
RELEASE_S = 0.8
COVERING = np.array([0, 1200, 1902, 2400])  # cents below a note at which others hide its partials


@dataclass
class Heard:
    """A series in one stretch."""

    series: Series
    struck: bool  # it grows at the stretch's start, so it is not held over


def transcribe(source: Source, task: Task, guide: Guide | None) -> list[Tone]:
    """The tones in order of their start, with rough pitches."""
    length_s = source.frames / source.sample_rate
    onsets = find_onsets(source, task, share=0.1)
    if guide:
        onsets = guide.completed(onsets)
    stretches = _stretches(onsets, length_s)
    framing = Framing(source.sample_rate, TOP_HZ)
    chords = task.map(lambda span: _hear(source, *span, framing, guide), stretches, share=0.15)
    tones: list[Tone] = []
    ringing: list[Tone] = []
    onset_times = set(onsets)
    for (start_s, end_s), chord in zip(stretches, chords, strict=True):
        ringing = [tone for tone in ringing if tone.end_s + RELEASE_S > start_s]
        new = []
        for heard in chord:
            if held := _held(heard, ringing, start_s, start_s in onset_times):
                _extend(held, heard, end_s)
            else:
                new.append(_begin(heard, start_s, end_s))
        for tone in ringing:
            if tone.end_s <= start_s and any(_covers(other, tone) for other in new):
                tone.release_s = min(tone.release_s, start_s - tone.end_s)
        ringing = [tone for tone in ringing if tone.silent_s > start_s] + new
        tones += new
    return tones


def _stretches(onsets: np.ndarray, length_s: float) -> list[tuple[float, float]]:
    stretches: list[tuple[float, float]] = []
    for start_s, end_s in pairwise([0.0, *onsets, length_s]):
        if end_s - start_s >= 0.99 * SHORTEST_S:
            count = int(np.ceil((end_s - start_s) / LONGEST_STRETCH_S))
            stretches += pairwise(np.linspace(start_s, end_s, count + 1).tolist())
    return stretches


def _hear(
    source: Source, start_s: float, end_s: float, framing: Framing, guide: Guide | None
) -> list[Heard]:
    rate = source.sample_rate
    audio = source.read(round((start_s + ATTACK_S) * rate), round(end_s * rate))
    partials = find_partials(_while_audible(audio, framing), rate)
    chord = (
        find_chord(partials, guide.meant(start_s, end_s), guide.reach_cents)
        if guide
        else find_chord(partials)
    )
    if not chord:
        return []
    first = round(start_s * rate) - 4 * framing.hop
    after = int(np.clip((end_s - start_s) / framing.hop_s - 1, 3, AROUND_FRAMES))
    around = normalised(source.read(first, first + (after + 7) * framing.hop))[0]
    level = power(framing.forward(around)).sum(0)
    before, later = level[2:5], level[6 : 5 + after]
    return [Heard(s, _is_struck(s, before, later, framing)) for s in chord]


def _while_audible(audio: Audio, framing: Framing) -> Audio:
    """Without the near silence after a short note, which would only add noise to its spectrum."""
    peaks = np.maximum.reduceat(abs(audio).max(0), np.arange(0, audio.shape[-1], framing.hop))
    last = np.flatnonzero(peaks >= 0.03 * peaks.max())[-1]
    return audio[:, : max(last + 1, 6) * framing.hop]


def _is_struck(series: Series, before: np.ndarray, later: np.ndarray, framing: Framing) -> bool:
    """Whether most of its partials grow. Those that a new note shares may grow in any case."""
    bins = np.round(series.hz * stretched(np.arange(1, 9), series.stiffness) / framing.bin_hz)
    bins = bins[bins < framing.bins, None]
    near = abs(np.arange(framing.bins) - bins) <= np.maximum(
        1, min(0.07, STRUCK_REACH * series.wobble) * bins
    )
    before, later = (near @ before.T).min(1), np.median(near @ later.T, axis=1)
    weight = np.maximum(later**0.1 - (1e-4 * later.max()) ** 0.1, 0) * np.resize(
        [1, 0.5], len(later)
    )
    return bool(weight[later > STRUCK_RISE * before].sum() > 0.7 * weight.sum())


def _held(heard: Heard, ringing: list[Tone], start_s: float, at_onset: bool) -> Tone | None:
    """The earlier tone that this one continues, if any."""
    if heard.struck and at_onset:
        return None
    reach_cents = min(50, 15 + 4000 * heard.series.wobble) if at_onset else 50
    for tone in ringing:
        apart = abs(1200 * np.log2(heard.series.hz / tone.hz))
        same = tone.meant == heard.series.meant or None in (tone.meant, heard.series.meant)
        near = apart < (UNSETTLED_CENTS if tone.end_s - tone.start_s < UNSETTLED_S else reach_cents)
        if near and same and 0 <= start_s - tone.end_s < LONGEST_GAP_S:
            return tone
    return None


def _begin(heard: Heard, start_s: float, end_s: float) -> Tone:
    hz, stiffness, wobble, support, clarity_db, meant = heard.series
    return Tone(start_s, end_s, hz, stiffness, wobble, meant, support, clarity_db, RELEASE_S)


def _extend(tone: Tone, heard: Heard, end_s: float) -> None:
    """The pitch moves towards the new stretch's, by that stretch's share of the evidence."""
    hz, stiffness, wobble, support, clarity_db, meant = heard.series
    share = (
        (end_s - tone.end_s)
        / (end_s - tone.start_s)
        * min(1, (support + 0.1) / (tone.support + 0.1))
    )
    tone.hz += share * (hz - tone.hz)
    tone.stiffness += share * (stiffness - tone.stiffness)
    tone.wobble += share * (wobble - tone.wobble)
    tone.end_s, tone.release_s, tone.support = end_s, RELEASE_S, max(tone.support, support)
    tone.clarity_db = max(tone.clarity_db, clarity_db)
    tone.meant = meant if tone.meant is None else tone.meant


def _covers(new: Tone, old: Tone) -> bool:
    return bool((abs(1200 * np.log2(old.hz / new.hz) - COVERING) < 60).any())
