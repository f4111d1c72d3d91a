"""Whether what was found is a note, and whether its pitch can be trusted."""

import math
from collections.abc import Sequence

from takesmith.tuning.notes.follow import Reading
from takesmith.tuning.notes.tones import Timeline, Tone
from takesmith.tuning.targets.names import to_pitch

SHORTEST_S = 0.15
FAINTEST = 10 ** (-45 / 10)  # of the loudest note's power
MOST_DRIFT_CENTS = 25
PASSING_S = 0.3  # in a note this short, all movement counts as drift
WIDE_VIBRATO_CENTS = 12
MAINS_HZ = (50, 60)
CERTAIN_ODDS = 1.5
LEAST_ODDS = -1.5  # below this it is not even listed


def worth_following(tones: Sequence[Tone]) -> list[Tone]:
    return [tone for tone in tones if _best_odds(tone) > LEAST_ODDS]


def vetted(readings: Sequence[Reading]) -> tuple[list[Reading], list[str]]:
    """Those that may be notes, and for each the reason to leave it alone, or "" if it is sure."""
    faintest = FAINTEST * max((reading.power for reading in readings), default=0)
    audible = _without_ghosts([reading for reading in readings if reading.power > faintest])
    rated = [(reading, _odds(reading)) for reading in audible]
    chords = {reading.tone.start_s for reading, odds in rated if odds > CERTAIN_ODDS}
    # What begins together with a certain note is likely to be part of its chord.
    rated = [(reading, odds + (reading.tone.start_s in chords)) for reading, odds in rated]
    rated = [(reading, odds) for reading, odds in rated if odds > LEAST_ODDS]
    return [reading for reading, _ in rated], [_doubt(*pair) for pair in rated]


def _without_ghosts(readings: list[Reading]) -> list[Reading]:
    """A wide vibrato dwells at its turns, and each can pass for the partial of a weaker note."""
    timeline = Timeline([reading.tone for reading in readings])
    ghosts = set()
    for host in readings:
        spread_cents = max(host.vibrato_cents, 1200 * math.log2(1 + host.tone.wobble))
        if spread_cents < WIDE_VIBRATO_CENTS:
            continue
        for index in timeline.during(host.start_s, host.end_s):
            other = readings[index]
            ratio, middle_s = other.hz / host.hz, (other.start_s + other.end_s) / 2
            apart = abs(1200 * math.log2(ratio / max(1, round(ratio))))
            hidden = apart < 1.7 * spread_cents and host.start_s < middle_s < host.end_s
            if hidden and other.power < 0.7 * host.power and other.tone.meant is None:
                ghosts.add(index)
    return [reading for index, reading in enumerate(readings) if index not in ghosts]


def _doubt(reading: Reading, odds: float) -> str:
    if reading.end_s - reading.start_s < SHORTEST_S:
        return "too short"
    passing = reading.end_s - reading.start_s < PASSING_S
    if (reading.vibrato_cents if passing else reading.drift_cents) > MOST_DRIFT_CENTS:
        return "no steady pitch"
    if odds < 0:
        return "unclear"
    if reading.tone.meant is None and any(abs(reading.hz / hz - 1) < 0.004 for hz in MAINS_HZ):
        return "like mains hum"
    return ""


def _odds(reading: Reading) -> float:
    """The log odds that it is a note rather than a drum, a resonance or a chance alignment.

    Most weights are rounded from a logistic fit to General MIDI instruments, drums and room noise.
    """
    tone = reading.tone
    lone = min(max(2 - tone.support, 0), 1)  # one partial that soon dies may well be a drum
    return (
        _best_odds(tone)
        + 0.16 * min(10 * math.log10(reading.share + 1e-9) + 8, 0)
        - 0.2 * math.log2(max(tone.wobble / 0.002, 1))
        + 1.8 * lone * math.log2(min(reading.body_s / 0.8, 1))
    )


def _best_odds(tone: Tone) -> float:
    """The odds as far as they are known before it is followed. The rest can only lower them."""
    return (
        1.5 * min(tone.support, 3)
        + 0.14 * min(tone.clarity_db, 45)
        - 0.3 * min(max(42 - float(to_pitch(tone.hz)), 0), 7)  # where kick drums and rumble lie
        + 3 * (tone.meant is not None)
        - 6
    )
