"""Parts for a rock or pop band as MIDI, invented or cut from files, and rendered by FluidSynth."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import mido
import numpy as np

from takesmith.models.training.corpus import SAMPLE_RATE, Audio, load

Random = np.random.Generator
Events = Iterator[tuple[float, mido.Message]]  # each with its time in seconds

SECTION_SECONDS = 6.0
_SCALE = np.array([0, 2, 4, 5, 7, 9, 11])
DRUMS = 9  # their MIDI channel
# General MIDI programs. Choirs and synthetic voices are left out: they would count as singing.
_GUITARS = (24, 25, 25, 25, 26, 27, 27, 27, 28, 29, 29, 30, 30)
_KEYS = (0, 0, 1, 2, 4, 5, 7, 16, 17, 18, 19, 21, 48, 49, 50, 61, 62, 81, 88, 89, 90, 105)
_LEADS = (22, 26, 27, 27, 29, 29, 29, 30, 30, 40, 41, 42, 56, 57, 59, 65, 66, 68, 71, 73, 80, 81)
_ACOUSTIC = (*range(16), 19, 21, 22, 24, 24, 25, 25, 32, *range(40, 47), 48, *range(56, 80))
_BASSES = range(32, 40)
_NOT_INSTRUMENTS = {47, 52, 53, 54, 85, 91, *range(112, 128)}
PITCHED = tuple(n for n in range(128) if n not in _NOT_INSTRUMENTS and n not in _BASSES)


def render(sections: list[Events], soundfont: Path) -> Audio:
    """The sections, played one after another."""
    track, now = mido.MidiTrack(), 0
    for index, section in enumerate(sections):
        events = sorted((e for e in section if e[0] < SECTION_SECONDS), key=lambda e: e[0])
        for channel in range(16):
            events.append(
                (SECTION_SECONDS, mido.Message("control_change", channel=channel, control=123))
            )
        for seconds, message in events:
            tick = round((index * SECTION_SECONDS + max(seconds, 0)) * 960)
            track.append(message.copy(time=max(0, tick - now)))
            now = max(now, tick)
    with tempfile.TemporaryDirectory() as folder:
        score, target = Path(folder, "score.mid"), Path(folder, "played.wav")
        mido.MidiFile(tracks=[track]).save(score)
        options = ["-niq", "-R0", "-C0", "-g0.5", f"-r{SAMPLE_RATE}", "-Ofloat", "-F", str(target)]
        subprocess.run(["fluidsynth", *options, soundfont, score], check=True, capture_output=True)
        return load(target, SAMPLE_RATE)


def note(start: float, length: float, pitch: int, velocity: float) -> Events:
    message = mido.Message("note_on", note=int(pitch))
    yield start, message.copy(velocity=int(np.clip(velocity, 20, 127)))
    yield start + length, message.copy(velocity=0)


def program(number: int) -> Events:
    yield -1, mido.Message("program_change", program=int(number))


def beats(rng: Random, density: float) -> Iterator[tuple[float, float, int]]:
    """Start, length and scale degree of the chord, for a rhythm that repeats each bar."""
    step = rng.uniform(0.13, 0.4)
    hits = np.flatnonzero([True, *(rng.random(7) < density)])
    for bar in np.arange(0, SECTION_SECONDS, 8 * step):
        degree = int(rng.integers(6))
        for hit, end in zip(hits, [*hits[1:], 8], strict=True):
            yield bar + hit * step + rng.uniform(0, 0.012), (end - hit) * step - 0.015, degree


def pitch_of(key: int, degree: int) -> int:
    return int(key + 12 * (degree // 7) + _SCALE[degree % 7])


def _chords(rng: Random, programs: tuple[int, ...], lowest: int, strum_seconds: float) -> Events:
    number, key = rng.choice(programs), lowest + int(rng.integers(8))
    yield from program(number)
    shape = (0, 4, 7) if number in (28, 29, 30) or rng.random() < 0.2 else (0, 4, 7, 9, 11, 14)
    picked, held = rng.random() < 0.25, rng.choice([1, 1, 1, 0.5])
    for index, (start, length, degree) in enumerate(beats(rng, 1 if picked else rng.random())):
        if picked:
            yield from note(
                start, 3 * length, pitch_of(key, degree + rng.choice(shape)), rng.normal(90, 12)
            )
            continue
        for string, step in enumerate(shape[:: -1 if index % 2 else 1]):
            late = string * strum_seconds * rng.uniform(0.5, 1.2)
            yield from note(
                start + late,
                max(0.03, held * length - late),
                pitch_of(key, degree + step),
                rng.normal(88, 12),
            )


def guitar(rng: Random) -> Events:
    """Strummed or picked chords."""
    return _chords(rng, _GUITARS, 38, 0.008)


def keys(rng: Random) -> Events:
    """Chords on keyboards, strings, brass or pads."""
    return _chords(rng, _KEYS, 45, 0.001)


def bass(rng: Random) -> Events:
    """Mostly roots."""
    yield from program(rng.choice([32, 33, 33, 33, 34, 34, 34, 35, 36, 38, 39]))
    key = int(rng.integers(26, 36))
    for start, length, degree in beats(rng, rng.uniform(0.3, 1.2)):
        yield from note(
            start,
            length,
            pitch_of(key, degree + rng.choice([0, 0, 0, 2, 4, 7])),
            rng.normal(100, 10),
        )


def lead(rng: Random) -> Events:
    """A tune in a singer's range, with bends and vibrato, which is easily taken for a voice."""
    yield from program(rng.choice(_LEADS))
    key, degree = int(rng.integers(52, 68)), 4
    for start, length, _ in beats(rng, rng.uniform(0.2, 0.9)):
        degree = int(np.clip(degree + rng.integers(-2, 3), 0, 12))
        yield from note(start, length, pitch_of(key, degree), rng.normal(100, 10))
        slide, depth = rng.choice([0, 0, 0, -4096, -7000]), rng.choice([0, 0, 400, 1100])
        for age in np.arange(0, length, 0.015):
            bend = slide * np.exp(-age / 0.07) + depth * min(1, 3 * age) * np.sin(36 * age)
            yield start + age, mido.Message("pitchwheel", pitch=int(bend))


def solo(
    rng: Random, programs: tuple[int, ...] = _ACOUSTIC, keys: tuple[int, int] = (38, 76)
) -> Events:
    """One acoustic instrument in any register: slow or quick notes, with rests and decays."""
    yield from program(rng.choice(programs))
    key, degree = int(rng.integers(*keys)), 4
    pace, ring, loudness = 2 ** rng.uniform(-3, 0.5), rng.choice([0.5, 1, 1, 4]), rng.normal(85, 15)
    start = rng.uniform(0, 0.3)
    while start < SECTION_SECONDS:
        length = pace * rng.choice([1, 1, 1, 2, 4])
        degree = int(np.clip(degree + rng.integers(-3, 4), 0, 14))
        for step in (0, -2, -7)[: rng.choice([0, 1, 1, 1, 1, 1, 2, 3])]:
            pitch = pitch_of(key, degree + step)
            yield from note(start, ring * length, pitch, rng.normal(loudness, 10))
        start += length


def drum_pattern(rng: Random) -> Iterator[tuple[float, int, float]]:
    """Time, General MIDI key and velocity of each hit of a backbeat with crashes and fills."""
    step = 15 / rng.uniform(70, 190)
    kicks = rng.random(16) < np.tile([0.35, 0.08], 8) * rng.uniform(0.3, 2.5)
    cymbal, every = int(rng.choice([42, 42, 42, 46, 46, 51, 49])), rng.choice([1, 2, 2, 2, 4])
    fill = False
    for count in range(int(SECTION_SECONDS / step)):
        place = count % 16
        fill = rng.random() < 0.3 if place == 0 else fill
        hits = {36: 112} if place == 0 or (kicks[place] and place % 8 != 4) else {}
        if fill and place >= 10:
            hits[int(rng.choice([38, 38, 41, 45]))] = 105
        elif count % every == 0:
            hits[cymbal] = 95 if place % 4 == 0 else 75
        if place % 8 == 4 or rng.random() < 0.05:
            hits[38] = 115 if place % 8 == 4 else 50
        if place == 0 and rng.random() < 0.35:
            hits[49] = 105
        for key, velocity in hits.items():
            yield count * step + rng.uniform(0, 0.012), key, rng.normal(velocity, 8)


def drums(rng: Random) -> Events:
    """`drum_pattern`, for a soundfont that holds nothing but one kit."""
    for start, key, velocity in drum_pattern(rng):
        yield from note(start, 2, key, velocity)


def cutter(path: Path) -> Callable[[Random, str], Events]:
    """A function that cuts a random section from a MIDI file: its drums, bass or other."""
    messages = list(mido.MidiFile(path, clip=True))
    times = np.cumsum([message.time for message in messages])

    def cut(rng: Random, role: str) -> Events:
        start, programs = rng.uniform(0.1, 0.8) * times[-1], dict.fromkeys(range(16), 0)
        for seconds, message in zip(times - start, messages, strict=True):
            if message.type == "program_change":
                programs[message.channel] = message.program
                yield seconds, message
            elif (
                message.type in ("note_on", "note_off")
                and 0 <= seconds < SECTION_SECONDS
                and _role(message.channel, programs[message.channel]) == role
            ):
                yield seconds, message

    return cut


def _role(channel: int, program: int) -> str | None:
    if channel == DRUMS:
        return "drums"
    if program in _NOT_INSTRUMENTS:
        return None
    return "bass" if program in _BASSES else "other"
