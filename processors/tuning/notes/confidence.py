"""Whether what was found is a note, and whether its pitch can be trusted."""

import math
from collections.abc import Sequence

from takesmith.tuning.notes.follow import Measurement
from takesmith.tuning.notes.played import PlayedNote, Timeline
from takesmith.tuning.targets.names import to_pitch

SHORTEST_S = 0.15  # two windows of the STFT: less gives no pitch to trust
FAINTEST = 10 ** (-45 / 10)  # of the loudest note's power
MOST_DRIFT_CENTS = 25  # more is a glide, which one shift cannot put in tune
PASSING_S = 0.3  # in a note this short, all movement counts as drift
MAINS_HZ, MAINS_TOLERANCE = (50, 60), 0.004  # 7 cents; the nearest notes are 35 and 49 away

# A ghost lies within this many spreads of a harmonic of a note with a wide vibrato, and is weaker.
# The turns of a sine are 1.4 standard deviations from its middle.
WIDE_VIBRATO_CENTS, GHOST_SPREADS, GHOST_POWER = 12, 1.7, 0.7

# The log odds of being a note are a sum of these terms. Under 0 it is left alone as unclear.
# Most weights are rounded from a logistic fit to General MIDI instruments, drums and room noise,
# which is not in the repository; `benchmarks.constants` shows what each is worth.
CERTAIN_ODDS = 1.5  # above this, what begins with it gains 1
LEAST_ODDS = -1.5  # below this it is not even listed
BASE_ODDS = -6  # so three full partials need 11 dB of clarity, and one needs 32
PER_SUPPORT, MOST_SUPPORT = 1.5, 3  # for each full partial that it alone explains
PER_CLEAR_DB, MOST_CLEAR_DB = 0.14, 45  # for its partials' height over the floor
IN_GUIDE = 3
# Off, for each semitone under F#2 (93 Hz) down to B1, where kick drums and rumble lie.
PER_LOW_SEMITONE, LOW_PITCH, LOW_SEMITONES = 0.3, 42, 7
PER_FAINT_DB, FAINT_DB = 0.16, 8  # off, for each dB beyond this that it is under the mixture
PER_JITTER_DOUBLING, PLAIN_JITTER = 0.2, 0.002  # off, as its partials stray from the series
# Off, for each halving of its length under this, if it has less support than two partials.
PER_LENGTH_HALVING, RINGING_S, LONE_SUPPORT = 1.8, 0.8, 2


def worth_following(notes: Sequence[PlayedNote]) -> list[PlayedNote]:
    return [note for note in notes if _best_odds(note) > LEAST_ODDS]


def vetted(measurements: Sequence[Measurement]) -> tuple[list[Measurement], list[str]]:
    """Those that may be notes, and for each the reason to leave it alone, or "" if it is sure."""
    faintest = FAINTEST * max((measured.power for measured in measurements), default=0)
    audible = _without_ghosts([measured for measured in measurements if measured.power > faintest])
    rated = [(measured, _odds(measured)) for measured in audible]
    chords = {measured.note.start_s for measured, odds in rated if odds > CERTAIN_ODDS}
    # What begins together with a certain note is likely to be part of its chord.
    rated = [(measured, odds + (measured.note.start_s in chords)) for measured, odds in rated]
    rated = [(measured, odds) for measured, odds in rated if odds > LEAST_ODDS]
    return [measured for measured, _ in rated], [_reason_to_distrust(*pair) for pair in rated]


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
    at_mains = any(abs(measured.hz / hz - 1) < MAINS_TOLERANCE for hz in MAINS_HZ)
    if at_mains and measured.note.meant is None:
        return "like mains hum"
    return ""


def _odds(measured: Measurement) -> float:
    """The log odds that it is a note rather than a drum, a resonance or a chance alignment."""
    note = measured.note
    lone = min(max(LONE_SUPPORT - note.support, 0), 1)  # one partial that soon dies may be a drum
    return (
        _best_odds(note)
        + PER_FAINT_DB * min(10 * math.log10(measured.share + 1e-9) + FAINT_DB, 0)
        - PER_JITTER_DOUBLING * math.log2(max(note.jitter / PLAIN_JITTER, 1))
        + PER_LENGTH_HALVING * lone * math.log2(min(measured.body_s / RINGING_S, 1))
    )


def _best_odds(note: PlayedNote) -> float:
    """The odds as far as they are known before it is followed. The rest can only lower them."""
    return (
        PER_SUPPORT * min(note.support, MOST_SUPPORT)
        + PER_CLEAR_DB * min(note.clarity_db, MOST_CLEAR_DB)
        - PER_LOW_SEMITONE * min(max(LOW_PITCH - float(to_pitch(note.hz)), 0), LOW_SEMITONES)
        + IN_GUIDE * (note.meant is not None)
        + BASE_ODDS
    )
