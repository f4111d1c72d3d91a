"""Whether what was found is a note, and whether its pitch can be trusted."""

import math
from collections.abc import Sequence

from takesmith.dsp.pitches import to_pitch
from takesmith.tuning.notes.follow import Measurement
from takesmith.tuning.notes.onsets import SHORTEST_S as SHORTEST_STRETCH_S
from takesmith.tuning.notes.partials import STEADY
from takesmith.tuning.notes.played import PlayedNote, Timeline

SHORTEST_S = 0.15  # two windows of the STFT: less gives no pitch to trust
FAINTEST = 10 ** (-45 / 10)  # of the loudest note's power
MOST_DRIFT_CENTS = 25  # more is a glide, which one shift cannot put in tune
PASSING_S = 0.3  # in a note this short, all movement counts as drift
MAINS_HZ, MAINS_TOLERANCE = (50, 60), 0.004  # 7 cents; the nearest notes are 35 and 49 away

# A ghost lies within this many spreads of a harmonic of a note with a wide vibrato, and is weaker.
# The turns of a sine are 1.4 standard deviations from its middle.
WIDE_VIBRATO_CENTS, GHOST_SPREADS, GHOST_POWER = 12, 1.7, 0.7

# The log odds of being a note, as `benchmarks.note_odds` fits them: a weight for each cue. The
# first set judges a note before it is followed, only to spare the work on the hopeless.
EARLY_WEIGHTS = {
    "base": -5.75,
    "support": 1.98,
    "clarity": 1.38,
    "wavering": 0.43,
    "low": -1.34,
    "low and thin": -2.3,
}
WEIGHTS = {
    "base": -3.78,
    "support": 1.19,
    "clarity": 1.15,
    "wavering": 0.04,
    "low": -1.63,
    "brevity": -0.48,
    "brief and lone": -0.52,
    "dying": -2.99,
    "chord": 1.13,
    "crowd": -0.43,
    "low and thin": -1.82,
}
LEAST_EARLY_ODDS = -2.5
LEAST_ODDS = -1.5  # under 0 a note is left alone as unclear, and under this it is not even listed
IN_GUIDE = 3  # added for a note that the guide names

# Where the cues level off. They are part of the fit: change one, and fit the weights again.
SUPPORT_RANGE, MOST_CLEAR_DB = (0.25, 4), 45
LOW_PITCH, LOW_SEMITONES = 48, 18  # from C3 down, among kick drums and rumble
RINGING_S, LONE_SUPPORT = 0.8, 2  # a drum has less of both
FULL_CHORD, CROWD = 6, 3  # the support of the notes beside it, and how many are usual

Cues = dict[str, float]


def worth_following(notes: Sequence[PlayedNote]) -> list[PlayedNote]:
    return [
        note for note in notes if _odds(early_cues(note), EARLY_WEIGHTS, note) > LEAST_EARLY_ODDS
    ]


def vetted(measurements: Sequence[Measurement]) -> tuple[list[Measurement], list[str]]:
    """Those that may be notes, and for each the reason to leave it alone, or "" if it is sure."""
    rated = [(each, _odds(cues, WEIGHTS, each.note)) for each, cues in with_cues(measurements)]
    rated = [(measured, odds) for measured, odds in rated if odds > LEAST_ODDS]
    return [measured for measured, _ in rated], [_reason_to_distrust(*pair) for pair in rated]


def early_cues(note: PlayedNote) -> Cues:
    """What tells a note from a drum, a resonance or a chance alignment, in one spectrum."""
    support = math.log2(min(max(note.support, SUPPORT_RANGE[0]), SUPPORT_RANGE[1]))
    low = min(max(LOW_PITCH - float(to_pitch(note.hz)), 0), LOW_SEMITONES) / 12
    return {
        "base": 1,
        "support": support,
        "clarity": min(note.clarity_db, MOST_CLEAR_DB) / 10,
        "wavering": math.log2(max(note.jitter / STEADY, 1)),  # such partials stand out less
        "low": low,
        "low and thin": low * (math.log2(SUPPORT_RANGE[1]) - support),
    }


def with_cues(measurements: Sequence[Measurement]) -> list[tuple[Measurement, Cues]]:
    """Those that can be heard, with all that is known once they have been followed."""
    faintest = FAINTEST * max((measured.power for measured in measurements), default=0)
    audible = _without_ghosts([measured for measured in measurements if measured.power > faintest])
    timeline = Timeline([measured.note for measured in audible])
    rated = []
    for measured in audible:
        note, middle_s = measured.note, (measured.start_s + measured.end_s) / 2
        near = (audible[index] for index in timeline.during(middle_s, middle_s))
        others = [other for other in near if other is not measured and other.end_s > middle_s]
        brevity = -math.log2(min(measured.body_s / RINGING_S, 1))
        cues = early_cues(note) | {
            "brevity": brevity,
            "brief and lone": brevity * min(max(LONE_SUPPORT - note.support, 0), 1),
            "dying": 1
            - min(measured.body_s / max(note.end_s - note.start_s, SHORTEST_STRETCH_S), 1),
            "chord": min(sum(other.note.support for other in others), FULL_CHORD)
            / (FULL_CHORD / 2),
            "crowd": max(len(others) - CROWD, 0),
        }
        rated.append((measured, cues))
    return rated


def _odds(cues: Cues, weights: Cues, note: PlayedNote) -> float:
    return sum(weights[name] * cue for name, cue in cues.items()) + IN_GUIDE * bool(note.meant)


def _without_ghosts(measurements: list[Measurement]) -> list[Measurement]:
    """A wide vibrato dwells at its turns, and each can pass for the partial of a weaker note."""
    timeline = Timeline([measured.note for measured in measurements])
    ghosts = set()
    for host in measurements:
        spread_cents = max(host.vibrato_cents, 1200 * math.log2(1 + host.note.jitter))
        if spread_cents < WIDE_VIBRATO_CENTS:
            continue
        for index in timeline.during(host.start_s, host.end_s):
            other = measurements[index]
            ratio, middle_s = other.hz / host.hz, (other.start_s + other.end_s) / 2
            apart = abs(1200 * math.log2(ratio / max(1, round(ratio))))
            hidden = apart < GHOST_SPREADS * spread_cents and host.start_s < middle_s < host.end_s
            if hidden and other.power < GHOST_POWER * host.power and other.note.meant is None:
                ghosts.add(index)
    return [measured for index, measured in enumerate(measurements) if index not in ghosts]


def _reason_to_distrust(measured: Measurement, odds: float) -> str:
    if measured.end_s - measured.start_s < SHORTEST_S:
        return "too short"
    passing = measured.end_s - measured.start_s < PASSING_S
    if (measured.vibrato_cents if passing else measured.drift_cents) > MOST_DRIFT_CENTS:
        return "no steady pitch"
    if odds < 0:
        return "unclear"
    return like_hum(measured.hz, measured.note.meant)


def like_hum(hz: float, meant: int | None) -> str:
    """The reason to leave a note at the frequency of the mains, unless the guide names it."""
    at_mains = any(abs(hz / mains_hz - 1) < MAINS_TOLERANCE for mains_hz in MAINS_HZ)
    return "like mains hum" if at_mains and meant is None else ""
