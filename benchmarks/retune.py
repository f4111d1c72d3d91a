"""Retune on other instruments and harder playing than block chords, and its speed.

The notes come from a General MIDI sound font, through fluidsynth.
"""

import argparse
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import mido
import numpy as np
import soundfile
import soxr
from scipy.signal import fftconvolve

from benchmarks.cases import RATE, VOICINGS, Audio
from benchmarks.measures import cents_off, opinion
from takesmith import Retune, Score
from takesmith.dsp.pitches import to_hz

Row = tuple[float, float, int]  # start and end in seconds, and semitones above the lowest note
SAMPLE_S = 3
# General MIDI program, and lowest note.
PLUCKED = {"electric piano": (4, 48), "nylon guitar": (24, 45), "harp": (46, 48)}
HELD = {"strings": (48, 48), "choir": (52, 52), "horn": (60, 46), "clarinet": (71, 54)}
CHORDS = [
    [root + step for step in steps] for root, steps in zip((0, 5, 3), VOICINGS[1::2], strict=True)
]
PARTS = [[(0, 2), (5, 1), (7, 1)], [(7, 1), (10, 1), (9, 1), (11, 1)], [(16, 1), (15, 1), (14, 2)]]


def broken(step_s: float, chord_s: float) -> list[Row]:
    return [
        (i * chord_s + j * step_s, (i + 1) * chord_s, note)
        for i, chord in enumerate(CHORDS)
        for j, note in enumerate(chord)
    ]


def legato() -> list[Row]:
    """Three parts whose notes overlap a little, and are held across one another's changes."""
    rows = []
    for part in PARTS:
        ends = np.cumsum([beats for _, beats in part])
        rows += [(e - beats, e + 0.04, note) for (note, beats), e in zip(part, ends, strict=True)]
    return rows


# Instruments, notes, and whether there is a room.
STYLES = {
    "chords": (PLUCKED | HELD, broken(0, 1.1), False),
    "strums": (PLUCKED, broken(0.025, 1.5), False),
    "arpeggios": (PLUCKED, broken(0.25, 1.8), False),
    "short chords": (PLUCKED | HELD, broken(0, 0.3), False),
    "legato": (HELD, legato(), False),
    "legato in a room": (HELD, legato(), True),
}


def sampled(font: Path, program: int, lowest: int) -> list[np.ndarray]:
    """Two octaves of notes, each resampled so that its first six partials are in tune."""
    track = mido.MidiTrack([mido.Message("program_change", program=program)])
    for note in range(lowest, lowest + 24):
        track.append(mido.Message("note_on", note=note, velocity=90))
        track.append(mido.Message("control_change", control=120, time=960 * SAMPLE_S))  # sound off
    with tempfile.TemporaryDirectory() as name:
        score, wave = Path(name, "notes.mid"), Path(name, "notes.wav")
        mido.MidiFile(tracks=[track]).save(score)
        options = ["-niq", "-R0", "-C0", "-Ofloat", "-r", str(RATE), "-F"]
        subprocess.run(["fluidsynth", *options, wave, font, score], check=True)
        audio = soundfile.read(wave, dtype="float32")[0][:, 0]
    notes = []
    for index in range(24):
        recorded = audio[index * SAMPLE_S * RATE + 128 :][: (SAMPLE_S - 1) * RATE + RATE // 2]
        power = abs(np.fft.rfft(recorded * np.hanning(len(recorded)))) ** 2
        ratio = np.fft.rfftfreq(len(recorded), 1 / RATE) / to_hz(lowest + index)
        ratio /= np.clip(ratio.round(), 1, 6)
        sharp = np.average(ratio, weights=power * (abs(ratio - 1) < 0.03))
        notes.append(soxr.resample(recorded, 1, sharp))
    return notes


def performed(notes: list[np.ndarray], row: Row, cents: float, room: np.ndarray) -> Audio:
    """One note in its place on a track of six seconds."""
    start, frames = round(row[0] * RATE), round((row[1] - row[0]) * RATE)
    played = soxr.resample(notes[row[2]], 2 ** (cents / 1200), 1)[:frames]
    played = 0.04 * played / played.std() * np.minimum(1, np.arange(frames)[::-1] / 2000)
    track = np.pad(fftconvolve(played, room), (start, 6 * RATE))[: 6 * RATE]
    return track[:, None].astype(np.float32)


def scores(
    notes: list[np.ndarray],
    lowest: int,
    rows: list[Row],
    room: np.ndarray,
    rng: np.random.Generator,
) -> Iterator[tuple[float, float]]:
    """Cents off and opinion: untreated, retuned, and retuned with a guide 80 ms late."""
    off = rng.uniform(10, 40, len(rows)) * rng.choice([-1, 1], len(rows))
    given = np.sum([performed(notes, *pair, room) for pair in zip(rows, off, strict=True)], 0)
    tuned = np.array([performed(notes, row, 0, room) for row in rows])
    guide = Score.from_rows((start, end, lowest + note) for start, end, note in rows).shifted(0.08)
    # Each stretch is measured from its last entry to the first note's end.
    starts = sorted({row[0] for row in rows})
    spans = {min(row[1] for row in rows if row[1] > start + 0.1): start for start in starts}
    for result in (given, Retune()(given, RATE), Retune(midi=guide)(given, RATE)):
        cents = []
        for end, start in spans.items():
            span = slice(round(start * RATE), round(end * RATE))
            sounding = [row[0] <= start and row[1] >= end for row in rows]
            cents += list(abs(cents_off(list(tuned[sounding, span]), result[span])))
        yield float(np.mean(cents)), opinion(tuned.sum(0), result)


def quality(font: Path) -> None:
    rng = np.random.default_rng(5)
    hall = rng.standard_normal(RATE) * np.exp(-6.9 * np.arange(RATE) / (1.2 * RATE))
    hall = np.r_[1, np.zeros(600), 0.5 * hall / np.linalg.norm(hall)]
    banks = {name: sampled(font, *voice) for name, voice in (PLUCKED | HELD).items()}
    for style, (instruments, rows, in_room) in STYLES.items():
        room = hall if in_room else np.ones(1)
        table = [
            list(scores(banks[name], lowest, rows, room, rng))
            for name, (_, lowest) in instruments.items()
        ]
        cells = zip(np.mean(table, 0), np.max(table, 0), strict=True)
        print(
            style,
            *(f"{mean[0]:.1f} ({most[0]:.1f}) / {mean[1]:.2f}" for mean, most in cells),
            sep=" | ",
        )


def speed(corpus: Path) -> None:
    for path in sorted((corpus / "performances").iterdir()):
        audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
        Retune()(audio[: 2 * rate], rate)  # loads the compiled loops
        for seconds in (12, 120):
            stereo = np.resize(audio[:, [0, -1]], (seconds * rate, 2))
            began, used = time.perf_counter(), time.process_time()
            Retune()(stereo, rate)
            clock, processor = time.perf_counter() - began, time.process_time() - used
            print(f"{path.stem}, {seconds} s: {seconds / clock:.0f} times real time", end=", ")
            print(f"{seconds / processor:.0f} s of audio per CPU second")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--font", type=Path, help="score the sound, with this .sf2 file")
    parser.add_argument("--corpus", type=Path, help="time it on this corpus's performances")
    options = parser.parse_args()
    if not (options.font or options.corpus):
        parser.error("give --font, --corpus or both")
    if options.font:
        quality(options.font)
    if options.corpus:
        speed(options.corpus)


if __name__ == "__main__":
    main()
