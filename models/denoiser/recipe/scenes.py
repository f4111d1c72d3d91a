"""Recordings as people bring them, each with what should be left of it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from takesmith.models.denoiser.recipe import noises, sounds
from takesmith.models.denoiser.recipe.sounds import FRAMES, Roles, held
from takesmith.models.training import effects
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Random, by_odds, unit
from takesmith.models.training.meant.shaping import between

_RUMBLE_HZ = 140


class Scene(NamedTuple):
    kind: str
    clean: Audio  # (1 or 2, FRAMES)
    noise: Audio
    noise_print: Audio | None = None  # the noise alone, if the user has pointed it out


class Pool:
    """Clips that are slow to make. Each is used about `uses` times before it is replaced."""

    def __init__(self, make: Callable[[Roles, Random], Audio], roles: Roles, uses: float) -> None:
        self.make, self.roles, self.uses = make, roles, uses
        self.clips: list[Audio] = []

    def draw(self, rng: Random, channels: int, *, turned: bool = False) -> Audio:
        if len(self.clips) < 4 or rng.random() < max(1 / self.uses, 1 - len(self.clips) / 40):
            self.clips = [*self.clips[-100:], self.make(self.roles, rng)]
            clip = self.clips[-1]
        else:
            clip = self.clips[rng.integers(len(self.clips))]
        clip = clip[:: rng.choice([-1, 1])][:channels]
        return np.roll(clip, rng.integers(FRAMES) * turned, axis=1)


def gain_db(decibels: float) -> np.float32:
    return np.float32(10 ** (decibels / 20))


class MusicScenes:
    """Any music or voice under noise that may change. One in seven has no noise."""

    layout = "music"
    # Crops by tiles. The long ones teach the recurrent layers to keep their state over a block.
    batches: tuple[tuple[int, int], ...] = ((7, 24), (7, 24), (7, 24), (5, 36), (5, 36), (3, 64))
    loudness = 1.0  # the weight in the loss of the error that is heard, beside the squared error
    maturity = 1.0  # where the loss ends up: see `examples.loss`
    kinds = {  # noqa: RUF012
        "clean": 15,
        "steady": 25,
        "told": 7,
        "spliced": 9,
        "arrives": 8,
        "pulsing": 13,
        "drifting": 5,
        "surroundings": 17,
        "bare": 4,
        "worn": 6,
        "studio": 10,
    }
    snr_db = (4.0, 28.0)
    other_noise_kept = 0.3  # share of the scenes with a print

    def __init__(self, roles: Roles) -> None:
        self.sounds = Pool(sounds.music, roles, 3)
        self.steady = Pool(noises.steady, roles, 6)
        self.roars = Pool(partial(noises.steady, narrow=1), roles, 6)
        self.surroundings = Pool(noises.outdoors, roles, 4)

    def draw(self, rng: Random, kind: str | None = None) -> Scene:
        kind = kind or by_odds(self.kinds, rng)
        clean = self.sounds.draw(rng, int(rng.integers(1, 3)))
        if rng.random() < 0.35:
            clean *= sounds.pauses(rng)
        level = gain_db(-rng.uniform(*self.snr_db if rng.random() < 0.85 else (-2, 48)))
        if kind == "told":
            return self._told(clean, level, rng)
        if kind == "worn":
            return self._worn(clean, rng)
        if kind == "studio":
            return self._studio(clean, rng)
        noise = level * self.noise(kind, len(clean), rng)
        if len(noise) == 2 and rng.random() < 0.08:
            noise[1] *= gain_db(-rng.uniform(3, 40))
        return edited(Scene(kind, clean * (kind != "bare"), noise), rng)

    def noise(self, kind: str, channels: int, rng: Random) -> Audio:
        def draw(chance_of_surroundings: float = 0.1) -> Audio:
            pool = self.surroundings if rng.random() < chance_of_surroundings else self.steady
            return pool.draw(rng, channels, turned=True)

        if kind == "clean":
            return np.zeros((channels, FRAMES), np.float32)
        noise = draw({"surroundings": 1, "steady": 0, "bare": 0.3}.get(kind, 0.1))
        if kind == "spliced":
            other, later = draw() if rng.random() < 0.75 else noise, noises.switch(rng)
            return (1 - later) * noise + later * gain_db(rng.uniform(-12, 8)) * other
        if kind == "arrives":
            noise *= noises.switch(rng)
        elif kind == "pulsing":
            if rng.random() < 0.5:
                noise = self.roars.draw(rng, channels, turned=True)
            noise *= noises.pulsing(rng) * gain_db(rng.uniform(0, 6))  # worn media are loud
        elif kind == "drifting":
            noise *= sounds.wandering(rng, rng.uniform(2, 7), 2 ** rng.uniform(-1.5, 2))
        if kind != "steady" and rng.random() < 0.3:
            noise += gain_db(rng.uniform(-22, -2)) * draw(0)
        return noise

    def _worn(self, clean: Audio, rng: Random) -> Scene:
        """Music through a horn, under wear that may be louder, and changes along the groove."""
        horn = effects.high_pass(rng.uniform(120, 450), 2) * effects.tone_curve(rng, 3)
        horn *= effects.low_pass(2 ** rng.uniform(10.3, 12), int(rng.integers(2, 6)))
        clean, turn = unit(effects.filtered(clean, horn)), noises.pulsing(rng)
        noise = np.zeros_like(clean)
        for pool in (self.roars, self.roars, self.steady)[rng.integers(2) :]:
            depth = np.minimum(rng.uniform(0, 1) * sounds.wandering(rng, 6, 5), 1.2)
            gain = turn**depth * sounds.wandering(rng, 5, rng.uniform(3, 8))
            noise += gain * pool.draw(rng, len(clean), turned=True)
        return edited(Scene("worn", clean, gain_db(rng.uniform(-15, 8)) * unit(noise)), rng)

    def _studio(self, clean: Audio, rng: Random) -> Scene:
        """A good recording: its faint hiss may go, and its rumble, which is hardly heard, stays."""
        rumble = effects.tone_curve(rng, 2, rng.uniform(-6, -1))
        rumble *= effects.low_pass(between(rng, 30, 160), int(rng.integers(1, 4)))
        rumble *= effects.high_pass(between(rng, 3, 40), 2)
        rumble = unit(effects.filtered(rng.standard_normal(clean.shape, np.float32), rumble))
        rumble *= sounds.wandering(rng, rng.uniform(0, 3), between(rng, 0.2, 3))
        noise = gain_db(-rng.uniform(21, 36)) * rumble
        noise += gain_db(-rng.uniform(35, 56)) * self.steady.draw(rng, len(clean), turned=True)
        deep = effects.filtered(noise, effects.low_pass(_RUMBLE_HZ, 4) ** 2)
        return edited(Scene("studio", clean + deep, noise - deep), rng)

    def _told(self, clean: Audio, level: np.float32, rng: Random) -> Scene:
        """What the print holds must go, even a tone, and another noise must stay."""
        pool = self.surroundings if rng.random() < 0.15 else self.steady
        noise = level * pool.draw(rng, len(clean), turned=True)
        if rng.random() < 0.12:
            noise += level * sounds.synthesiser(rng, steady=True)[: len(clean)]
        if rng.random() < self.other_noise_kept:
            clean += gain_db(rng.uniform(-30, -5)) * self.steady.draw(rng, len(clean))
        learned = np.roll(noise, rng.integers(FRAMES), axis=1) * gain_db(rng.normal(0, 0.7))
        if rng.random() < 0.25:
            noise *= noises.pulsing(rng) ** 0.4 if rng.random() < 0.5 else noises.switch(rng)
        if rng.random() < 0.15:  # an item of room tone alone
            clean = np.zeros_like(clean)
        return edited(Scene("told", clean, noise, learned), rng)


def edited(scene: Scene, rng: Random) -> Scene:
    """What may happen afterwards: mutes, fades, a gate, riding the gain, dither, a lower rate."""
    clean, noise = scene.clean, scene.noise
    gains = []
    if rng.random() < 0.17:
        start, time = rng.uniform(-1, 11), sounds.SECONDS[::64]
        inside = np.minimum(time - start, start + rng.uniform(0.3, 4) - time)
        gains.append(held(np.clip(-inside / rng.choice([1e-3, 1e-3, 0.05, 1.5]), 0, 1) ** 2))
    if rng.random() < 0.05:
        gains.append(1 - (1 - gain_db(-rng.uniform(4, 20))) * noises.switch(rng))
    if rng.random() < 0.08:
        gains.append(_dynamics(clean[0] + noise[0], rng))
    for gain in gains:
        clean, noise = clean * gain, noise * gain
    if rng.random() < (0.6 if gains else 0.05):
        noise = noise + gain_db(rng.uniform(-80, -42)) * rng.standard_normal(
            noise.shape, np.float32
        )
    learned = scene.noise_print
    if rng.random() < (0.06 if learned is None and clean.any() else 0.2):
        kept = FRAMES * rng.choice([4000, 4000, 5500, 8000, 11025, 16000]) // SAMPLE_RATE

        def narrowed(part: Audio) -> Audio:
            return fft.irfft(fft.rfft(part)[:, :kept], FRAMES)

        clean, noise = narrowed(clean), narrowed(noise)
        learned = None if learned is None else narrowed(learned)
    return Scene(scene.kind, clean, noise, learned)


def _dynamics(audio: Audio, rng: Random) -> Audio:
    """The gain of a gate, which drops the noise in the gaps, or a compressor, which lifts it."""
    level = np.sqrt(np.square(audio).reshape(-1, 256).mean(axis=1)) + 1e-9
    level = ndimage.maximum_filter1d(level, int(rng.integers(8, 50)))
    threshold = np.quantile(level, rng.uniform(0.1, 0.5))
    if rng.random() < 0.6:
        gain = np.where(level > threshold, 1, gain_db(-rng.uniform(10, 80)))
    else:
        gain = np.maximum(level / threshold, 1) ** -rng.uniform(0.3, 0.8)
    return held(ndimage.uniform_filter1d(np.repeat(gain / gain.mean(), 8), 32))
