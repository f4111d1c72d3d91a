"""Draws one sound that looks like damage, by itself or with other music."""

from collections.abc import Callable, Mapping

import numpy as np

from takesmith.models.training import effects
from takesmith.models.training.corpus import Audio, Corpus, Random, by_odds, drawn_role, unit
from takesmith.models.training.meant import percussion, synthesisers, treatments
from takesmith.models.training.meant.shaping import between

Roles = Mapping[str, Corpus]

_MADE_UP: dict[str, Callable[[Random, int], Audio]] = {
    "shaker": percussion.shaker,
    "scraper": percussion.scraper,
    "roll": percussion.roll,
    "crowd": percussion.applause,
    "click track": percussion.click_track,
    "synthesiser": synthesisers.line,
    "held note": synthesisers.drone,
    "bass drum": synthesisers.bass_drum,
}
_TREATED = {
    "driven": (treatments.driven, {"guitar": 4, "bass": 4, "other": 2, "lead": 1, "solo": 1}),
    "chopped": (treatments.chopped, {"backing": 4, "other": 2, "solo": 3, "vocals": 2, "lead": 2}),
    "gated": (treatments.gated, {"drums": 3, "vocals": 2, "guitar": 2, "speech": 2, "bass": 1}),
    "stuttered": (treatments.stuttered, {"backing": 4, "vocals": 2, "solo": 3, "drums": 1}),
}
_ACCOMPANIMENT = {"backing": 5, "solo": 3, "vocals": 2, "lead": 2, "guitar": 1, "speech": 1}
# How often each kind is drawn, how often it has company, and how far under that it may lie, in dB.
# Those that are not made here are roles of the library.
KINDS = {
    "shaker": (14, 0.25, 12),
    "scraper": (3, 0.25, 12),
    "roll": (7, 0.2, 6),
    "crowd": (2, 0.2, 6),
    "applause": (2, 0.2, 6),
    "hand": (8, 0.3, 15),
    "wash": (4, 0.2, 12),
    "click track": (9, 0.8, 30),
    "synthesiser": (16, 0.2, 6),
    "electric": (3, 0.2, 6),
    "held note": (9, 0.85, 25),
    "drone": (3, 0.6, 20),
    "bass drum": (3, 0.5, 6),
    "driven": (13, 0.1, 3),
    "chopped": (8, 0.1, 3),
    "gated": (4, 0, 0),
    "stuttered": (7, 0.1, 3),
    "bleed": (4, 1, 35),
}


def recorded(odds: Mapping[str, float], roles: Roles, rng: Random, frames: int) -> Audio:
    """(frames,) of one of these roles, or of a user's own `music`."""
    corpus = roles[drawn_role({**odds, "music": 1}, roles, rng)]
    audio = corpus.excerpt(rng, frames, speed=2 ** rng.uniform(-0.3, 0.3))
    return unit(np.nan_to_num(audio[rng.integers(len(audio))], posinf=0, neginf=0))


def lookalike(roles: Roles, rng: Random, frames: int, kind: str | None = None) -> tuple[str, Audio]:
    """Its kind, and (frames,) at an RMS level of one."""
    kinds = [name for name in KINDS if name in {*_MADE_UP, *_TREATED, "bleed", *roles}]
    kind = kind or by_odds({name: KINDS[name][0] for name in kinds}, rng)
    if kind in _MADE_UP:
        sound = _MADE_UP[kind](rng, frames)
    elif kind in _TREATED:
        treat, sources = _TREATED[kind]
        sound = recorded(sources, roles, rng, frames)
        if kind in ("chopped", "gated") and rng.random() < 0.3:  # a synthesiser's noise
            sound = effects.filtered(
                rng.standard_normal(frames, np.float32), effects.tone_curve(rng, rng.uniform(0, 5))
            )
        sound = unit(treat(sound, rng))
    elif kind == "bleed":
        sound = treatments.spilt(recorded({"drums": 3, "backing": 1}, roles, rng, frames), rng)
    else:
        sound = recorded({kind: 1}, roles, rng, frames)
        sound = unit(effects.filtered(sound, effects.tone_curve(rng, 3)))
    _, accompanied, under_db = KINDS[kind]
    if rng.random() < accompanied:
        gain = np.float32(between(rng, 10 ** (-under_db / 20), 0.3 if kind == "bleed" else 1.4))
        sound = unit(gain * sound + recorded(_ACCOMPANIMENT, roles, rng, frames))
    return kind, sound


def studio_rumble(rng: Random, frames: int) -> Audio:
    """The faint traffic and air under many good recordings, for music at an RMS level of one."""
    curve = effects.low_pass(between(rng, 25, 115), int(rng.integers(2, 5)))
    curve *= effects.high_pass(between(rng, 5, 25), 2) * effects.tone_curve(rng, 2)
    noise = effects.filtered(rng.standard_normal(frames, np.float32), curve)
    return np.float32(between(rng, 0.015, 0.075)) * unit(noise)
