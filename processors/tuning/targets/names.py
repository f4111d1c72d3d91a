"""Note names and their MIDI numbers."""

import re

from takesmith.errors import ParameterError

SHARP_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")
KEYS = (*SHARP_NAMES, "Db", "Eb", "Gb", "Ab", "Bb")

_ACCIDENTALS = {"#": 1, "\N{MUSIC SHARP SIGN}": 1, "b": -1, "\N{MUSIC FLAT SIGN}": -1}
_NAME = re.compile(f"([a-g])([{''.join(_ACCIDENTALS)}]{{0,2}})(-1|[0-9])")


def parse_notes(text: str) -> tuple[int, ...]:
    """The MIDI numbers in text such as "C4 E4 G4" or "Bb2, f#3", lowest first. C4 is 60."""
    words = re.findall(r"[^\s,;]+", text)
    return tuple(sorted({parse_note(word) for word in words}))


def parse_note(name: str) -> int:
    if match := _NAME.fullmatch(name.lower()):
        letter, accidentals, octave = match.groups()
        pitch = 12 * (int(octave) + 1) + SHARP_NAMES.index(letter.upper())
        pitch += sum(_ACCIDENTALS[sign] for sign in accidentals)
        if 0 <= pitch <= 127:
            return pitch
    raise ParameterError(
        f"notes holds {name[:20]!r}, which is not a note name; "
        'write a letter from A to G, # or b if needed, and an octave, as in "C4 Eb4 F#4"'
    )


def note_name(pitch: int) -> str:
    return f"{SHARP_NAMES[pitch % 12]}{pitch // 12 - 1}"
