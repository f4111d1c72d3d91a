"""Whether what was found is a note, and whether its pitch can be trusted."""

import math
from collections.abc import Sequence

from takesmith.tuning.notes.follow import Measurement
from takesmith.tuning.notes.played import PlayedNote, Timeline
from takesmith.tuning.targets.names import to_pitch

SHORTEST_S = 0.15
FAINTEST = 10 ** (-45 / 10)  # of the loudest note's power
MOST_DRIFT_CENTS = 25
PASSING_S = 0.3  # in a note this short, all movement counts as drift
WIDE_VIBRATO_CENTS = 12
MAINS_HZ = (50, 60)
CERTAIN_ODDS = 1.5
LEAST_ODDS = -1.5  # below this it is not even listed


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
            hidden = apart < 1.7 * spread_cents and host.start_s < middle_s < host.end_s
            if hidden and other.power < 0.7 * host.power and other.note.meant is None:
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
    if measured.note.meant is None and any(abs(measured.hz / hz - 1) < 0.004 for hz in MAINS_HZ):
        return "like mains hum"
    return ""


def _odds(measured: Measurement) -> float:
    """The log odds that it is a note rather than a drum, a resonance or a chance alignment.

    Most weights are rounded from a logistic fit to General MIDI instruments, drums and room noise.
    """
    note = measured.note
    lone = min(max(2 - note.support, 0), 1)  # one partial that soon dies may well be a drum
    return (
        _best_odds(note)
        + 0.16 * min(10 * math.log10(measured.share + 1e-9) + 8, 0)
        - 0.2 * math.log2(max(note.jitter / 0.002, 1))
        + 1.8 * lone * math.log2(min(measured.body_s / 0.8, 1))
    )


def _best_odds(note: PlayedNote) -> float:
    """The odds as far as they are known before it is followed. The rest can only lower them."""
    return (
        1.5 * min(note.support, 3)
        + 0.14 * min(note.clarity_db, 45)
        - 0.3 * min(max(42 - float(to_pitch(note.hz)), 0), 7)  # where kick drums and rumble lie
        + 3 * (note.meant is not None)
        - 6
    )
