"""Finding the notes of a performance: a chord for each stretch between onsets, then ties."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from takesmith.dsp.stft import power
from takesmith.source import Audio, Source
from takesmith.task import Task
from takesmith.tuning.notes.chords import HarmonicSeries, find_chord
from takesmith.tuning.notes.guide import Guide
from takesmith.tuning.notes.onsets import SHORTEST_S, find_onsets
from takesmith.tuning.notes.partials import TOP_HZ, find_partials
from takesmith.tuning.notes.played import NoteStft, PlayedNote, normalised, stretched

LONGEST_STRETCH_S = 1.5  # longer ones are divided, so that an entry with no onset is still found
ATTACK_S = 0.02  # left out of a stretch's spectrum, as noise
AUDIBLE, LEAST_HOPS = 0.03, 6  # and so is its end, once it stays 30 dB under its peak

# A series was struck if most of its first partials grow across the onset.
STRUCK_PARTIALS, STRUCK_SHARE = 8, 0.7
STRUCK_RISE = 3.5  # in power
STRUCK_REACH, WIDEST_REACH = 7, 0.07  # in jitters and as a ratio, so that a vibrato stays inside
AROUND_FRAMES = 10  # the most that are read after the onset
# Each votes with a root of its power, down to 40 dB under the strongest. An even one counts half,
# as the octave above would raise it too.
VOTE_EXPONENT, VOTE_RANGE, ODD_AND_EVEN_VOTES = 0.1, 1e-4, (1, 0.5)

# A series continues an earlier note within a quarter tone. Across an onset it must be nearer: 15
# cents, and 4,000 more for each unit of jitter, which is a little over two deviations.
TIE_CENTS, ONSET_TIE_CENTS, TIE_CENTS_PER_JITTER = 50, 15, 4000
LONGEST_GAP_S = 0.6  # a held note may go unnoticed for this long
UNSETTLED_S, UNSETTLED_CENTS = 0.16, 80  # a scoop, or part of a vibrato's first cycle
LEAST_SUPPORT = 0.1  # so that two stretches without any still have a ratio
RELEASE_S = 0.8  # how long a note's reverberation is moved with it
COVERING = np.array([0, 1200, 1902, 2400])  # cents below a note at which others hide its partials
COVERING_REACH_CENTS = 60


@dataclass
class Detection:
    """A series in one stretch."""

    series: HarmonicSeries
    struck: bool  # it grows at the stretch's start, so it is not held over


def transcribe(source: Source, task: Task, guide: Guide | None) -> list[PlayedNote]:
    """The notes in order of their start, with rough pitches."""
    length_s = source.frames / source.sample_rate
    onsets = find_onsets(source, task, share=0.1)
    if guide:
        onsets = guide.completed(onsets)
    stretches = _stretches(onsets, length_s)
    stft = NoteStft(source.sample_rate, TOP_HZ)
    chords = task.map(lambda span: _detect(source, *span, stft, guide), stretches, share=0.15)
    notes: list[PlayedNote] = []
    ringing: list[PlayedNote] = []
    onset_times = set(onsets)
    for (start_s, end_s), chord in zip(stretches, chords, strict=True):
        ringing = [note for note in ringing if note.end_s + RELEASE_S > start_s]
        new = []
        for detected in chord:
            if held := _held(detected, ringing, start_s, start_s in onset_times):
                _extend(held, detected, end_s)
            else:
                new.append(_begin(detected, start_s, end_s))
        for note in ringing:
            if note.end_s <= start_s and any(_covers(other, note) for other in new):
                note.release_s = min(note.release_s, start_s - note.end_s)
        ringing = [note for note in ringing if note.silent_s > start_s] + new
        notes += new
    return notes


def _stretches(onsets: np.ndarray, length_s: float) -> list[tuple[float, float]]:
    stretches: list[tuple[float, float]] = []
    for start_s, end_s in pairwise([0.0, *onsets, length_s]):
        if end_s - start_s >= 0.99 * SHORTEST_S:  # rounding must not lose the shortest
            count = int(np.ceil((end_s - start_s) / LONGEST_STRETCH_S))
            stretches += pairwise(np.linspace(start_s, end_s, count + 1).tolist())
    return stretches


def _detect(
    source: Source, start_s: float, end_s: float, stft: NoteStft, guide: Guide | None
) -> list[Detection]:
    rate = source.sample_rate
    audio = source.read(round((start_s + ATTACK_S) * rate), round(end_s * rate))
    partials = find_partials(_while_audible(audio, stft), rate)
    chord = (
        find_chord(partials, guide.meant(start_s, end_s), guide.reach_cents)
        if guide
        else find_chord(partials)
    )
    if not chord:
        return []
    # Frame 4 is centred on the onset, and a window is four hops long.
    first = round(start_s * rate) - 4 * stft.hop
    after = int(np.clip((end_s - start_s) / stft.hop_s - 1, 3, AROUND_FRAMES))
    around = normalised(source.read(first, first + (after + 7) * stft.hop))[0]
    level = power(stft.forward(around)).sum(0)
    before, later = level[2:5], level[6 : 5 + after]
    return [Detection(s, _is_struck(s, before, later, stft)) for s in chord]


def _while_audible(audio: Audio, stft: NoteStft) -> Audio:
    """Without the near silence after a short note, which would only add noise to its spectrum."""
    peaks = np.maximum.reduceat(abs(audio).max(0), np.arange(0, audio.shape[-1], stft.hop))
    last = np.flatnonzero(peaks >= AUDIBLE * peaks.max())[-1]
    return audio[:, : max(last + 1, LEAST_HOPS) * stft.hop]


def _is_struck(
    series: HarmonicSeries, before: np.ndarray, later: np.ndarray, stft: NoteStft
) -> bool:
    """Whether most of its partials grow. Those that a new note shares may grow in any case."""
    numbers = np.arange(1, STRUCK_PARTIALS + 1)
    bins = np.round(series.hz * stretched(numbers, series.stiffness) / stft.bin_hz)
    bins = bins[bins < stft.bins, None]
    near = abs(np.arange(stft.bins) - bins) <= np.maximum(
        1, min(WIDEST_REACH, STRUCK_REACH * series.jitter) * bins
    )
    before, later = (near @ before.T).min(1), np.median(near @ later.T, axis=1)
    weight = np.maximum(later**VOTE_EXPONENT - (VOTE_RANGE * later.max()) ** VOTE_EXPONENT, 0)
    weight = weight * np.resize(ODD_AND_EVEN_VOTES, len(later))
    return bool(weight[later > STRUCK_RISE * before].sum() > STRUCK_SHARE * weight.sum())


def _held(
    detected: Detection, ringing: list[PlayedNote], start_s: float, at_onset: bool
) -> PlayedNote | None:
    """The earlier note that this one continues, if any."""
    if detected.struck and at_onset:
        return None
    narrow_cents = ONSET_TIE_CENTS + TIE_CENTS_PER_JITTER * detected.series.jitter
    reach_cents = min(TIE_CENTS, narrow_cents) if at_onset else TIE_CENTS
    for note in ringing:
        apart = abs(1200 * np.log2(detected.series.hz / note.hz))
        same = note.meant == detected.series.meant or None in (note.meant, detected.series.meant)
        near = apart < (UNSETTLED_CENTS if note.end_s - note.start_s < UNSETTLED_S else reach_cents)
        if near and same and 0 <= start_s - note.end_s < LONGEST_GAP_S:
            return note
    return None


def _begin(detected: Detection, start_s: float, end_s: float) -> PlayedNote:
    hz, stiffness, jitter, support, clarity_db, meant = detected.series
    return PlayedNote(start_s, end_s, hz, stiffness, jitter, meant, support, clarity_db, RELEASE_S)


def _extend(note: PlayedNote, detected: Detection, end_s: float) -> None:
    """The pitch moves towards the new stretch's, by that stretch's share of the evidence."""
    hz, stiffness, jitter, support, clarity_db, meant = detected.series
    share = (
        (end_s - note.end_s)
        / (end_s - note.start_s)
        * min(1, (support + LEAST_SUPPORT) / (note.support + LEAST_SUPPORT))
    )
    note.hz += share * (hz - note.hz)
    note.stiffness += share * (stiffness - note.stiffness)
    note.jitter += share * (jitter - note.jitter)
    note.end_s, note.release_s, note.support = end_s, RELEASE_S, max(note.support, support)
    note.clarity_db = max(note.clarity_db, clarity_db)
    note.meant = meant if note.meant is None else note.meant


def _covers(new: PlayedNote, old: PlayedNote) -> bool:
    return bool((abs(1200 * np.log2(old.hz / new.hz) - COVERING) < COVERING_REACH_CENTS).any())
