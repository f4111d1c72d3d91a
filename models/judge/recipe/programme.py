"""What a recording is meant to hold: any music or voice, and often a lookalike of damage."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from takesmith.models.training import effects
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Random, by_odds, unit
from takesmith.models.training.meant import synthesisers, treatments
from takesmith.models.training.meant.parts import KINDS, Roles, lookalike, recorded, studio_rumble
from takesmith.models.training.meant.shaping import between, lay, note_hz, seconds

_VOICES = ("speech", "vocals", "deep", "sung")
_LINE_UPS = {
    ("backing",): 18,
    ("metal",): 3,
    ("backing", "vocals"): 5,
    ("drums", "bass", "guitar", "vocals"): 8,
    ("drums", "bass", "other", "lead"): 4,
    ("solo",): 12,
    ("solo", "solo", "other"): 6,
    ("lead",): 6,
    ("guitar",): 5,
    ("guitar", "vocals"): 3,
    ("vocals",): 8,
    ("speech",): 12,
    ("deep",): 2,
    ("sung",): 1,
    ("speech", "backing"): 2,
    ("drums",): 7,
    ("bass",): 4,
    ("high",): 2,
}
SOUNDS = (*KINDS, *(parts[0] for parts in _LINE_UPS if len(parts) == 1), "band", "tones", "bare")
_LOOKALIKES = 0.42
_EARLY = int(0.05 * SAMPLE_RATE)  # reflections that are heard as part of a voice
_FAINT_ROOM, _PLAIN_ROOM = 10 ** (-32 / 10), 10 ** (-19 / 10)


class Programme(NamedTuple):
    kind: str
    audio: Audio  # (frames,) at an RMS level of one
    room: float  # 1 for a voice by itself in a room, NaN if that is faint, and otherwise 0


def programme(roles: Roles, rng: Random, frames: int, kind: str | None = None) -> Programme:
    """`kind` may name a lookalike, or "tones"."""
    is_lookalike = kind in KINDS if kind else rng.random() < _LOOKALIKES
    if is_lookalike:
        kind, audio = lookalike(roles, rng, frames, kind)
    elif kind or rng.random() < 0.06:
        kind, audio = "tones", _tones(rng, frames)
    else:
        kind, audio = _played(roles, rng, frames)
    is_electronic = is_lookalike and kind not in ("shaker", "scraper", "roll", "crowd", "hand")
    room = 0.0
    if rng.random() < (0.12 if is_electronic or kind == "tones" else 0.45):
        response = np.float32(between(rng, 0.03, 3)) * effects.room(roles, rng)[0, : 2**17]
        response[0] += 1
        audio = signal.oaconvolve(audio, response)[:frames]
        late = np.square(response[_EARLY:]).sum() / np.square(response).sum()
        if kind in _VOICES and late > _FAINT_ROOM:
            room = 1 if late > _PLAIN_ROOM else np.nan
    audio = unit(audio)
    if not is_electronic:
        if rng.random() < 0.1:
            audio = audio + studio_rumble(rng, frames)
        if rng.random() < 0.15:
            audio = (treatments.limited if rng.random() < 0.6 else treatments.saturated)(audio, rng)
    return Programme(kind, unit(audio * _rests(rng, frames)), room)


def _played(roles: Roles, rng: Random, frames: int) -> tuple[str, Audio]:
    parts = by_odds({parts: n for parts, n in _LINE_UPS.items() if set(parts) <= set(roles)}, rng)
    gains = 10 ** (rng.normal(0, 4, len(parts)).astype(np.float32) / 20)
    audio = gains @ np.stack([recorded({role: 1}, roles, rng, frames) for role in parts])
    curve = effects.tone_curve(rng, 3, rng.uniform(-1.5, 1.5))
    if rng.random() < 0.12:  # an early recording, or a dull one
        curve *= effects.low_pass(2 ** rng.uniform(11, 13.3), int(rng.integers(2, 7)))
    if rng.random() < 0.15:
        curve *= effects.high_pass(rng.uniform(60, 300), 2)
    return parts[0] if len(parts) == 1 else "band", effects.filtered(unit(audio), curve)


def _tones(rng: Random, frames: int) -> Audio:
    """Test tones, organ pedals and plain plucked chords, with nothing between their partials."""
    time, audio = seconds(frames), np.zeros(frames, np.float32)
    if (kind := rng.random()) < 0.4:
        hz = rng.choice([1000, 440, 3150, between(rng, 70, 10000), between(rng, 70, 2000)])
        if rng.random() < 0.4:  # as 1 kHz is at 48 kHz, so that few values recur
            hz = SAMPLE_RATE / round(SAMPLE_RATE / hz)
        numbers = np.arange(1, 1 + min(rng.choice([1, 1, 3, 8]), 20000 // hz))[:, None]
        return (np.sin(2 * np.pi * hz * numbers * np.arange(frames) / SAMPLE_RATE) / numbers).sum(0)
    if kind < 0.55:
        pedal = np.sin(2 * np.pi * note_hz(rng, 12, 30) * time) * _rests(rng, frames)
        return pedal + between(rng, 0.3, 3) * synthesisers.line(rng, frames)
    step, decay = between(rng, 0.2, 3) * SAMPLE_RATE, between(rng, 0.3, 6)
    age = time[: int(min(3 * step, 2 * SAMPLE_RATE))]
    shape = np.minimum(1, np.minimum(age / between(rng, 1e-3, 0.02), age[::-1] / 0.02))
    for start in np.arange(0, frames, step):
        for _ in range(rng.integers(1, 4)):
            numbers = np.arange(1, rng.integers(3, 12), dtype=np.float32)[:, None]
            turns = np.float32(2 * np.pi * note_hz(rng, 36, 76)) * numbers * age
            partials = np.sin(turns + numbers**2) * np.exp(-decay * age * numbers**0.5) / numbers
            lay(audio, partials.sum(axis=0) * shape, start)
    return audio


def _rests(rng: Random, frames: int) -> Audio:
    """A gain that may start late, stop early or pause."""
    time, gain = seconds(frames), np.ones(frames, np.float32)
    for _ in range(rng.choice([0, 0, 0, 1, 2])):
        length, fade = rng.uniform(0.03, 0.25) * time[-1], between(rng, 0.002, 0.4)
        start = rng.choice([0, time[-1] - length, rng.uniform(0, time[-1])])
        gain *= np.clip(np.maximum((start - time) / fade, (time - start - length) / 0.005), 0, 1)
    return gain
