"""Sources, sent to each other's microphones. The transforms are circular, so nothing starts dry."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from takesmith.dsp.levels import loud_level
from takesmith.models.debleeder.recipe import players
from takesmith.models.debleeder.recipe.players import Roles
from takesmith.models.training import effects
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Random, unit
from takesmith.models.training.drummer import drummer
from takesmith.models.training.meant import percussion
from takesmith.models.training.meant.parts import recorded
from takesmith.models.training.meant.shaping import between, seconds

KINDS = {"drums": 28, "talkers": 17, "band": 27, "headphones": 13, "clean": 15}
_FRAMES = (3 << 16, 4 << 16, 4 << 16, 6 << 16, 8 << 16)  # 4.5 to 12 s
_NOMINAL = 2.0  # the level of the loud moments of a source that rests throughout the scene


class Microphone(NamedTuple):
    own: Audio
    bleed: Audio
    is_distant: bool = False
    is_guide: bool = False  # its own and its bleed are not told apart
    least_level: float = 0.0  # of its loud moments, which may lie outside the scene


def level_of(audio: Audio) -> float:
    return loud_level(np.square(audio).reshape(-1, 2048).mean(axis=1))


def _gain(decibels: float) -> np.float32:
    return np.float32(10 ** (decibels / 20))


class Room:
    def __init__(self, roles: Roles, rng: Random, frames: int) -> None:
        self.rng, self.frames = rng, frames
        size = 2 ** rng.uniform(-0.6, 0.3)
        tail = effects.room(roles, rng, size=size, damped=0.6)[0, 80 : frames // 3]
        # Another place in the same room has the same decay in each band, and other phases.
        self.tail = fft.rfft(tail / np.linalg.norm(tail), frames)
        self.turns = np.arange(frames // 2 + 1, dtype=np.float32) * np.float32(2 * np.pi / frames)

    def path(self, reverberant_db: float, delay_s: float) -> np.ndarray:
        """A transfer function of about unit gain."""
        rng, early = self.rng, np.zeros((2, self.frames), np.float32)
        delay = round(delay_s * SAMPLE_RATE)
        early[0, delay] = 1
        places = delay + rng.integers(30, 900, 4)
        early[0, places] = rng.normal(0, min(0.3, 10 ** (reverberant_db / 20)), 4)
        scatter = rng.standard_normal(24)
        early[1, delay + rng.choice(np.arange(40, 1200), 24, replace=False)] = (
            unit(scatter) / 24**0.5
        )
        direct, spread = fft.rfft(early)
        wet = _gain(reverberant_db)
        return (direct + wet * spread * self.tail) / np.hypot(1, wet)

    def toned(self, depth_db: float, tilt: float = 0) -> np.ndarray:
        curve = effects.tone_curve(self.rng, depth_db, self.rng.uniform(-tilt, tilt / 2))
        return effects.at_bins(curve, self.frames)

    def heard(self, spectrum: np.ndarray, sway: float = 0) -> Audio:
        """With a source that moves by about `sway` samples."""
        audio = fft.irfft(spectrum)
        if sway:
            knots = self.rng.normal(0, sway, self.rng.integers(3, 14))
            places = np.arange(self.frames)
            course = np.interp(places, np.linspace(0, self.frames, len(knots)), knots)
            fine = fft.irfft(spectrum, 2 * self.frames)
            audio = 2 * np.interp(2 * (places + course), np.arange(len(fine)), fine)
        return audio.astype(np.float32)


def scene(roles: Roles, rng: Random, kind: str) -> list[Microphone]:
    frames = int(rng.choice(_FRAMES))
    room = Room(roles, rng, frames)
    if kind == "headphones":
        microphones = _headphones(roles, room)
    elif kind == "drums" or (kind == "clean" and rng.random() < 0.12):
        microphones = _kit(roles, room, leaks=kind == "drums")
    else:
        talk = kind == "talkers" or (kind == "clean" and rng.random() < 0.15)
        sources = (players.talkers if talk else players.band)(roles, rng, frames)
        sway = between(rng, 0.5, 10) if talk else rng.choice([0, between(rng, 0.2, 4)])
        microphones = _circle(sources, room, sway, leaks=kind != "clean")
    if rng.random() < 0.2:
        microphones.append(_twin(microphones, room))
    recordings = [_recorded(each, room) for each in microphones]
    sounding = [each for each in recordings if level_of(each.own + each.bleed) > 1e-6]
    return sounding if len(sounding) > 1 else scene(roles, rng, kind)


def _circle(sources: list[Audio], room: Room, sway: float, *, leaks: bool) -> list[Microphone]:
    rng, spectra = room.rng, [fft.rfft(source) for source in sources]
    usual_db, wet_db = rng.uniform(-26, -8), rng.uniform(-10, 18)
    is_overdub = rng.random(len(sources)) < (0.06 if leaks else 1)
    is_direct = is_overdub | (rng.random(len(sources)) < 0.05)
    loudness_db, microphones = rng.normal(0, 2.5, len(sources)), []
    for near, spectrum in enumerate(spectra):
        dry = rng.random() < 0.2 + 0.4 * is_direct[near]
        own = room.heard(spectrum * (1 if dry else room.path(rng.uniform(-28, -4), 0)))
        bleed = np.zeros_like(own)
        for far, other in enumerate(spectra):
            if far != near and not (is_direct[near] or is_overdub[far]):
                path = room.path(wet_db + rng.normal(0, 3), between(rng, 0.0015, 0.02))
                spill = room.heard(other * path * room.toned(2, 1.2), sway)
                decibels = usual_db + loudness_db[far] - loudness_db[near] + rng.normal(0, 2.5)
                bleed += (
                    spill * _gain(min(decibels, -5)) * (sources[far].std() / (spill.std() + 1e-9))
                )
        microphones.append(Microphone(own, bleed, least_level=_NOMINAL * (level_of(own) < 0.5)))
    if leaks and len(sources) > 2 and rng.random() < 0.15:
        microphones.pop()  # someone without a microphone
    return microphones + [_distant(spectra, room, 6) for _ in range(leaks and rng.random() < 0.2)]


def _kit(roles: Roles, room: Room, *, leaks: bool) -> list[Microphone]:
    rng, drums = room.rng, drummer(roles, room.rng, room.frames)
    parts = [part / np.float32(level_of(part) or 1) for part, _ in drums]
    spectra = [fft.rfft(part) for part in parts]
    usual_db, wet_db = rng.uniform(-30, -12), rng.uniform(-12, 5)
    # Cymbals ring for longer than drums, at a lower level.
    loudness_db = rng.normal(0, 4, len(drums)) - 5 * np.array([hit is None for _, hit in drums])
    microphones = []
    for near, (_, hit) in enumerate(drums):
        if hit is None:
            continue
        own = room.heard(spectra[near] * room.path(rng.uniform(-35, -12), 0))
        # Its heads ring in sympathy, and a snare's wires buzz.
        ring = fft.rfft(hit[: room.frames // 4], room.frames)
        ring *= np.float32(rng.choice([0, between(rng, 0.3, 8)]) / abs(ring).max())
        spill = np.zeros_like(spectra[0])
        for far, other in enumerate(spectra if leaks else ()):
            if far != near:
                path = room.path(wet_db + rng.normal(0, 3), between(rng, 0.0006, 0.006))
                decibels = usual_db + loudness_db[far] - loudness_db[near] / 2 + rng.normal(0, 4)
                spill += other * path * (room.toned(3.5, 2) + ring) * _gain(min(decibels, -7))
        bleed = room.heard(spill)
        if rng.random() < 0.2:
            shaking = abs(effects.filtered(bleed, effects.low_pass(250, 2)))
            wires = shaking * rng.standard_normal(room.frames, np.float32)
            bleed += effects.filtered(wires, effects.high_pass(900, 1)) * _gain(
                rng.uniform(-22, -4)
            )
        bleed *= np.float32(min(1, 0.45 / (level_of(bleed) + 1e-9)))
        microphones.append(Microphone(own, bleed, least_level=0 if own.any() else 1))
    weighted = [each * _gain(db) for each, db in zip(spectra, loudness_db, strict=True)]
    count = rng.choice([0, 1, 2, 2, 3]) if leaks else 0
    return microphones + [_distant(weighted, room, wet) for wet in (-6, 6, -6)[:count]]


def _distant(spectra: list[np.ndarray], room: Room, wet_db: float) -> Microphone:
    rng, wet_db = room.rng, wet_db + room.rng.normal(0, 4)
    delay_s = between(rng, 0.003, 0.006 if wet_db < 0 else 0.025)
    paths = (room.path(wet_db, delay_s * rng.uniform(0.8, 1.2)) * room.toned(3) for _ in spectra)
    audio = room.heard(np.sum([each * next(paths) for each in spectra], axis=0))
    return Microphone(audio, np.zeros_like(audio), is_distant=True)


def _headphones(roles: Roles, room: Room) -> list[Microphone]:
    """The guides are the cue mix or its parts. The singer may be in it."""
    rng, frames = room.rng, room.frames
    voice, *parts = players.band(roles, rng, frames)
    if rng.random() < 0.6:
        voice = recorded(players.SINGERS, roles, rng, frames)
    if rng.random() < 0.4:
        parts = [recorded({"backing": 3, "metal": 1}, roles, rng, frames)]
    if rng.random() < 0.25:
        parts.append(unit(percussion.click_track(rng, frames)))
    away = abs(seconds(frames) - rng.uniform(0, frames / SAMPLE_RATE)) - rng.uniform(-1, 2.5)
    voice = voice * np.clip(away / 0.05, 0, 1)
    cue = np.sum([part * _gain(rng.normal(0, 3)) for part in parts], axis=0)
    cup = effects.high_pass(between(rng, 150, 2500), int(rng.integers(1, 3)))
    cup *= effects.low_pass(between(rng, 3500, 14000), 2) * effects.tone_curve(rng, 3)
    path = room.path(rng.uniform(-40, -10), between(rng, 0.0005, 0.025))
    leak = room.heard(fft.rfft(cue) * effects.at_bins(cup, frames) * path, between(rng, 0.1, 3))
    guides = [cue] if rng.random() < 0.5 else [*parts, np.sum(parts, axis=0)][: len(parts) + 1]
    singer = Microphone(voice, unit(leak) * _gain(rng.uniform(-36, -11)), least_level=1)
    return [singer, *(Microphone(each, 0 * each, is_guide=True) for each in guides)]


def _twin(microphones: list[Microphone], room: Room) -> Microphone:
    """What holds one microphone's own source too: a second one, an amplifier, a copy or a mix."""
    rng, chance = room.rng, room.rng.random()
    first = microphones[rng.integers(len(microphones))]
    if chance < 0.3:
        heard = [each.own + each.bleed for each in microphones[: 1 if chance < 0.1 else None]]
        mix = np.sum([unit(each) * _gain(rng.normal(0, 3)) for each in heard], axis=0)
        return Microphone(mix, 0 * mix, is_guide=True)
    own = np.tanh(unit(first.own) * np.float32(between(rng, 0.02, 2)))
    own = room.heard(fft.rfft(own) * room.path(rng.uniform(-25, -3), between(rng, 1e-4, 6e-3)))
    bleed = room.heard(fft.rfft(first.bleed) * room.path(0, 0.001) * room.toned(3))
    own *= first.own.std() / (own.std() + 1e-9)
    return first._replace(own=own, bleed=bleed)


def _recorded(microphone: Microphone, room: Room) -> Microphone:
    """With its tone and its noise, which is no bleed, and perhaps edited."""
    rng, own, bleed = room.rng, microphone.own, microphone.bleed
    level = max(level_of(own + bleed), microphone.least_level)
    if rng.random() < 0.5:
        curve = effects.tone_curve(rng, 2.5) * effects.low_pass(between(rng, 4000, 60000), 6)
        own, bleed = effects.filtered(np.stack([own, bleed]), curve)
    if rng.random() < 0.8:
        hiss = rng.standard_normal(room.frames, np.float32)
        own = own + hiss * np.float32(level) * _gain(rng.uniform(-95, -52))
    if rng.random() < 0.08:
        kept = (np.arange(room.frames) > rng.uniform(0, 0.5) * room.frames)[:: rng.choice([-1, 1])]
        own, bleed = own * kept, bleed * kept
    return microphone._replace(own=own, bleed=bleed)
