"""Fits the weights with which Retune tells the notes of a chord from drums, noise and chance.

The chords are made of real singers' held notes and of a sound font's, so their notes are known.
Give it another font than the one that `benchmarks.retune` scores.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soxr
from scipy.optimize import minimize
from scipy.signal import fftconvolve

from benchmarks.cases import RATE
from benchmarks.retune import sampled
from takesmith.dsp.pitches import to_pitch
from takesmith.models.training import effects
from takesmith.models.training.corpus import Corpus, Random, recordings, unit
from takesmith.source import ArraySource
from takesmith.task import Task
from takesmith.tuning.line.notes import find_notes
from takesmith.tuning.line.pitch import HOP_S, track_pitch
from takesmith.tuning.notes.confidence import Cues, early_cues, with_cues
from takesmith.tuning.notes.follow import follow
from takesmith.tuning.notes.transcribe import transcribe

Bank = list[tuple[float, np.ndarray]]  # single notes, with their pitches
Row = tuple[float, float, float]  # start and end in seconds, and pitch

SINGERS = ("alys", "nit-song", "olpc", "pjs", "sms-tools", "vocadito", "vocobox")
# General MIDI programs with their lowest notes; none that `benchmarks.retune` scores.
PROGRAMS = {0: 40, 11: 55, 19: 45, 25: 42, 33: 28, 41: 52, 49: 48, 53: 52, 57: 42, 65: 52, 73: 62}
SCENE_S, HELD_S = 3, 0.5
RIGHT_CENTS = 35
UNPITCHED_WEIGHT = 4  # to tune a drum is worse than to leave a note


def sung_notes(library: Path, rng: Random) -> Bank:
    paths = [path for path in recordings(library / "vocals") if path.name.startswith(SINGERS)]
    singers, bank = Corpus(paths, RATE), []
    for _ in range(40):
        audio = singers.excerpt(rng, 6 * RATE)[:1]
        track = track_pitch(ArraySource(audio, RATE), Task())
        for note in (note for phrase in track.phrases() for note in find_notes(track, phrase)):
            if len(note.course) * HOP_S > HELD_S:
                held = audio[0, round(note.start_s * RATE) : round(note.end_s * RATE)]
                bank.append((note.centre, held))
    return bank


def chords(bank: Bank, rng: Random, *, sections: bool) -> tuple[np.ndarray, list[Row]]:
    """In `sections`, up to three players share each part."""
    audio, rows = np.zeros((SCENE_S + 3) * RATE), []
    pitches = np.array([pitch for pitch, _ in bank])
    start_s, pace_s, players = 0.0, 2 ** rng.uniform(-2, 0.8), 1 + sections * rng.integers(3)
    while start_s < SCENE_S - 0.25:
        root = np.round(np.quantile(pitches, rng.uniform(0, 0.4)))
        for step in np.cumsum([0, *rng.choice([3, 4, 5, 7, 8, 9], rng.integers(4))]):
            pitch, level, frames = root + step + rng.normal(0, 0.2), 10 ** rng.normal(0, 0.15), 0
            for _ in range(players):
                own, note = bank[np.argmin(abs(pitches - pitch) + rng.uniform(0, 3, len(bank)))]
                speed = 2 ** ((pitch - own + rng.normal(0, 0.06) * (players > 1)) / 12)
                played = soxr.resample(note, speed, 1, "LQ")[: round(pace_s * RATE)]
                played = unit(played) * np.minimum(1, np.arange(len(played))[::-1] / 1500)
                audio[round(start_s * RATE) :][: len(played)] += level * played
                frames = max(frames, len(played))
            rows.append((start_s, start_s + frames / RATE, pitch))
        start_s += min(pace_s, frames / RATE + 0.1)
    return unit(audio[: SCENE_S * RATE]), rows


def examples(library: Path, font: Path, count: int) -> Iterator[tuple[Cues, Cues, bool, float]]:
    """For each candidate: its early cues, all its cues, whether it was played, and its weight."""
    rng = np.random.default_rng(0)
    voices, rooms = sung_notes(library, rng), Corpus(recordings(library / "rooms"), RATE)
    banks = [list(enumerate(sampled(font, *voice), voice[1])) for voice in PROGRAMS.items()]
    unpitched = [Corpus(recordings(library / role), RATE) for role in ("drums", "ambience")]
    for _ in range(count):
        kind = rng.choice(["sung", "played", "unpitched"], p=[0.35, 0.35, 0.3])
        audio = unit(unpitched[int(rng.random() < 0.25)].excerpt(rng, SCENE_S * RATE)[0])
        rows: list[Row] = []
        if kind != "unpitched":
            bank = voices if kind == "sung" else banks[rng.integers(len(banks))]
            music, rows = chords(bank, rng, sections=kind == "sung")
            audio = music + audio * 10 ** rng.uniform(-3, -0.3)
        if rng.random() < 0.5:
            wet = fftconvolve(audio, effects.room({"rooms": rooms}, rng)[0])[: len(audio)]
            audio = audio + wet * 10 ** rng.uniform(-0.8, 0.2)
        source = ArraySource(audio[None], RATE)
        notes = transcribe(source, Task(), None)
        early = {(note.start_s, note.clarity_db): early_cues(note) for note in notes}
        for found, cues in with_cues(follow(source, Task(), notes)):
            heard_s = sum(
                max(0, min(end_s, found.end_s) - max(start_s, found.start_s))
                for start_s, end_s, pitch in rows
                if 100 * abs(to_pitch(found.hz) - pitch) < RIGHT_CENTS
            )
            played = heard_s > 0.4 * (found.end_s - found.start_s)
            first = early[found.note.start_s, found.note.clarity_db]
            yield first, cues, played, 1 if rows else UNPITCHED_WEIGHT


def fitted(cues: list[Cues], played: np.ndarray, weight: np.ndarray) -> Cues:
    """A logistic regression, with a unit normal prior on each weight."""
    table, sign = np.array([list(row.values()) for row in cues]), np.where(played, 1, -1)

    def loss(weights: np.ndarray) -> float:
        return float(weight @ np.logaddexp(0, -sign * (table @ weights)) + weights @ weights / 2)

    weights = minimize(loss, np.zeros(table.shape[1])).x.round(2)
    taken = table @ weights > 0
    print(
        f"takes {taken[played].mean():.0%} of {played.sum()} notes,",
        f"{taken[~played & (weight == 1)].mean():.0%} of false ones in chords,",
        f"{taken[weight > 1].mean():.1%} of {(weight > 1).sum()} in drums and noise",
    )
    return dict(zip(cues[0], weights.tolist(), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("library", type=Path, help="the library of sounds for training")
    parser.add_argument("font", type=Path, help="a General MIDI sound font")
    parser.add_argument("--scenes", type=int, default=300)
    options = parser.parse_args()
    found = examples(options.library, options.font, options.scenes)
    early, late, played, weight = map(list, zip(*found, strict=True))
    print("EARLY_WEIGHTS =", fitted(early, np.array(played), np.array(weight)))
    print("WEIGHTS =", fitted(late, np.array(played), np.array(weight)))


if __name__ == "__main__":
    main()
