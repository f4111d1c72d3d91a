"""Make a dry excerpt sound like a track of a record: doubling, drive, compression, rooms."""

from collections.abc import Mapping

import numpy as np

from takesmith.models.separator.recipe.ensembles import raw_kit, stacked
from takesmith.models.separator.recipe.outboard import (
    amplify,
    bass_rig,
    body,
    brighten,
    compress,
    convolve,
    drive,
    move_formants,
    operatic,
    pan,
    sweep,
    take,
    waver,
)
from takesmith.models.training import effects
from takesmith.models.training.corpus import (
    SAMPLE_RATE,
    VOCODED,
    Audio,
    Corpus,
    Random,
    drawn_role,
    unit,
)
from takesmith.models.training.meant.shaping import between

Roles = Mapping[str, Corpus]

# The folders of the library that each track is drawn from, and how often.
SOURCES = {
    "vocals": {
        "vocals": 42,
        "harmony": 19,
        "sung": 18,
        "chant": 8,
        "trained": 6,
        "speech": 5,
        "screamed": 5,
        "chopped": 3,
    },
    "choir": {
        "vocals": 36,
        "choir": 22,
        "sung": 14,
        "trained": 18,
        "chant": 13,
        "harmony": 7,
        "speech": 4,
        "aahs": 4,
    },
    "backing": {"backing": 1},
    "drums": {"drums": 38, "split-drums": 28, "hit-kick": 29, "wash": 3, "hand": 2},
    "bass": {"bass": 8, "split-bass": 2},
    "guitar": {"guitar": 1},
    "other": {"other": 5, "solo": 1, "split-other": 5},
    "lead": {"tune": 42, "solo": 28, "lead": 23, "section": 4, "high": 3},
}
_ALREADY_SEVERAL = ("harmony", "choir", "aahs", "section")


def real(roles: Roles) -> Roles:
    """For validation: machine-made voices and a separator's own splits may not judge it."""
    unreal = (*VOCODED, "chopped", "split")
    return {role: corpus for role, corpus in roles.items() if not role.startswith(unreal)}


def produce(track: str, roles: Roles, rng: Random, frames: int) -> Audio:
    """A stereo excerpt (2, frames), treated as engineers treat that kind of track."""
    role = drawn_role(SOURCES[track], roles, rng)
    if role == "hit-kick":
        audio = raw_kit(roles, rng, frames)
        if rng.random() < 0.5:
            return audio
    else:
        audio = take(roles[role], rng, frames, 6 if role in ("vocals", "solo", "lead") else 4)
    if role == "backing" or role.startswith("split"):  # already produced
        return pan(audio, 0)
    if role in ("vocals", "sung", "chant") and rng.random() < (0.3 if track == "choir" else 0.08):
        audio = operatic(audio, rng)
    if role not in _ALREADY_SEVERAL and rng.random() < {"choir": 1, "lead": 0.15}.get(track, 0):
        audio = stacked(audio, roles[role], rng)
    if track == "lead":
        audio = _soloist(audio, role, rng)
    # A tune gets a singer's treatment as often as not, so that only its sound tells them apart.
    if track in ("vocals", "choir") or (track == "lead" and rng.random() < 0.6):
        if rng.random() < 0.88:
            audio = _voice(audio, track, role, roles, rng)
        audio, wet_db = pan(audio, 0), rng.uniform(-24, 4 if track != "vocals" else -6)
    else:
        audio, wet_db = _instrument(audio, track, rng), rng.uniform(-22, -3)
    if rng.random() < {"vocals": 0.78, "choir": 0.7, "bass": 0.08, "drums": 0.7}.get(track, 0.6):
        wet = convolve(audio[0] + audio[1], effects.room(roles, rng))
        audio = unit(audio) + np.float32(10 ** (wet_db / 20)) * unit(wet)
    if track == "drums" and rng.random() < 0.35:  # a bus compressor brings up the room
        audio = drive(compress(audio, rng), rng.uniform(0.05, 0.4))
    return effects.coded(audio, rng) if rng.random() < 0.02 else audio


def _soloist(audio: Audio, role: str, rng: Random) -> Audio:
    if rng.random() < (0.2 if role == "tune" else 0.6):
        audio = waver(audio, rng, cents=rng.uniform(8, 70))
    return body(audio, rng, ring_s=between(rng, 5e-4, 0.01)) if rng.random() < 0.25 else audio


def _voice(dry: Audio, track: str, role: str, roles: Roles, rng: Random) -> Audio:
    several = track == "choir" or role in _ALREADY_SEVERAL
    if len(dry) == 2 and rng.random() < (0.1 if several else 0.6):
        dry = dry[:1]
    if track == "vocals" and role not in ("sung", "trained") and rng.random() < 0.4:
        dry = waver(dry, rng, cents=rng.uniform(10, 60))
    if rng.random() < (0.25 if track == "lead" else 0.6):
        dry = move_formants(dry, 2 ** rng.normal(0, 0.17))
    if rng.random() < 0.7:
        dry = compress(dry, rng)
    if rng.random() < (0.1 if track == "choir" else 0.9 if role == "chant" else 0.35):
        # Driving a brightened voice lifts its upper harmonics, as belting does.
        dry = drive(brighten(dry, rng.uniform(0, 0.95)), rng.uniform(0.2, 1.2))
    audio = pan(dry, rng.normal(0, 0.03) if rng.random() < 0.92 else rng.uniform(-1, 1))
    if rng.random() < 0.25:
        spread, gain = rng.uniform(0, 1), rng.uniform(0.2, 0.9)
        for side in (-1, 1)[: rng.integers(1, 3)]:
            double = np.roll(waver(dry[:1], rng, cents=20), rng.integers(300, 1800), axis=1)
            audio = audio + np.float32(gain) * pan(double, side * spread)
    if rng.random() < 0.14:
        second = pan(take(roles[role], rng, dry.shape[1], 4), rng.uniform(-0.8, 0.8))
        audio = unit(audio) + np.float32(rng.uniform(0.2, 0.8)) * second
    if rng.random() < 0.2:
        lag = int(rng.uniform(0.07, 0.4) * SAMPLE_RATE)
        audio[:, lag:] += rng.uniform(0.03, 0.3, (2, 1)).astype(np.float32) * audio[:, :-lag]
    return audio


def _instrument(audio: Audio, track: str, rng: Random) -> Audio:
    if rng.random() < {"guitar": 0.3, "other": 0.15, "bass": 0.05}.get(track, 0):
        audio = waver(audio, rng, cents=between(rng, 3, 40))
    if rng.random() < {"guitar": 0.45, "lead": 0.3, "other": 0.1}.get(track, 0):
        audio = amplify(audio, rng)
    if rng.random() < {"guitar": 0.05, "other": 0.15, "bass": 0.06}.get(track, 0):
        audio = sweep(audio, rng)
    if track == "bass":
        audio = bass_rig(audio, rng)
    if track == "drums" and rng.random() < 0.4:
        audio = drive(compress(audio, rng), rng.uniform(0.05, 0.5))
    if track in ("drums", "bass") or rng.random() < 0.4:
        return pan(audio, rng.normal(0, 0.04))
    if track == "guitar" and rng.random() < 0.6:
        twin, spread = np.roll(waver(audio[-1:], rng, cents=8), 900, axis=1), rng.uniform(0.5, 1)
        return pan(audio[:1], -spread) + pan(twin, spread)
    return pan(audio[:1] if rng.random() < 0.5 else audio, rng.uniform(-0.9, 0.9))
