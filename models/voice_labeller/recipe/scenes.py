"""A close voice with its breaths, pops and clicks, or something that is no voice."""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from takesmith.dsp.runs import runs
from takesmith.models.denoiser.recipe.voices import with_top_octave
from takesmith.models.training import effects
from takesmith.models.training.corpus import Audio, Random, drawn_role, unit
from takesmith.models.training.meant.parts import Roles, lookalike, recorded, studio_rumble
from takesmith.models.training.meant.shaping import between, lay
from takesmith.models.voice_labeller.heard import STEP
from takesmith.models.voice_labeller.recipe import sounds
from takesmith.models.voice_labeller.recipe.teacher import BREATH, ESS, OPEN, WORD, taught

STEPS = 1536  # 9 s
FRAMES = STEPS * STEP
_VOICES = {"speech": 40, "vocals": 40, "deep": 12, "sung": 3, "whispered": 3, "screamed": 2}
_PLAYERS = {"solo": 12, "lead": 3, "other": 3, "guitar": 2, "bass": 2, "drums": 2, "backing": 3}
_OTHER_SHARE = 0.25


class Scene(NamedTuple):
    clean: Audio  # each is (FRAMES,)
    pops: Audio
    clicks: Audio
    labels: np.ndarray  # (STEPS, 3) as the teacher gives them
    is_voice: bool


def _gain(decibels: float) -> np.float32:
    return np.float32(10 ** (decibels / 20))


class Scenes:
    def __init__(self, roles: Roles) -> None:
        self.roles, self.breaths = roles, deque[Audio](maxlen=300)
        self.pops, self.clicks = (
            sounds.real_pops(roles["speech"]),
            sounds.real_clicks(roles["vocals"]),
        )

    def draw(self, rng: Random) -> Scene:
        nothing = np.zeros(FRAMES, np.float32)
        if rng.random() < _OTHER_SHARE:
            other = self._recorded(self._no_voice(rng), rng)
            return Scene(other, nothing, nothing, np.zeros((STEPS, 3), np.float32), False)
        voice, labels = self._with_pauses(*self._voice(rng), rng)
        if rng.random() < 0.08:  # a double, a harmony, or someone else in the room
            other, theirs = self._voice(rng)
            voice = voice + _gain(rng.uniform(-20, 0)) * other
            labels = np.where(labels == theirs, labels, OPEN).astype(np.float32)
        clean = self._recorded(voice, rng)
        pops = self._pops(clean, labels, rng) if rng.random() < 0.6 else nothing
        clicks = self._clicks(labels, rng) if rng.random() < 0.7 else nothing
        return Scene(clean, pops, clicks, labels, True)

    def _no_voice(self, rng: Random) -> Audio:
        """A finished mix counts as none, as its drums would pass for pops and esses."""
        if (chance := rng.random()) < 0.15:
            return lookalike(self.roles, rng, FRAMES, rng.choice(["shaker", "synthesiser"]))[1]
        if chance < 0.3:
            band = recorded({"backing": 3, "drums": 1}, self.roles, rng, FRAMES)
            return unit(self._voice(rng)[0] + _gain(rng.uniform(-9, 4)) * band)
        odds = {"ambience": 1.0} if chance < 0.35 else _PLAYERS
        return recorded(odds, self.roles, rng, FRAMES)

    def _voice(self, rng: Random) -> tuple[Audio, np.ndarray]:
        role = drawn_role(_VOICES, self.roles, rng)
        voice = self.roles[role].excerpt(rng, FRAMES, speed=2 ** rng.uniform(-0.3, 0.25))[:1]
        # Its own pops would be taught as wanted.
        cut = effects.high_pass(rng.uniform(40, 55) if role == "deep" else rng.uniform(55, 80), 8)
        voice = unit(effects.filtered(with_top_octave(voice, rng)[0], cut))
        labels = taught(voice)
        if role == "whispered":
            labels[:, WORD], labels[:, BREATH] = np.where(labels.any(axis=1), 1, 0), 0
        for start, stop in runs(labels[:, BREATH] == 1).tolist() if role == "vocals" else ():
            self.breaths.append(unit(voice[start * STEP : stop * STEP]))
        if rng.random() < 0.5:  # duller or harsher esses
            where = ndimage.uniform_filter1d(np.nan_to_num(labels[:, ESS], nan=0.5), 3)
            hiss = effects.high_pass(between(rng, 2500, 7000), 3) * effects.tone_curve(rng, 2)
            change = (_gain(rng.uniform(-8, 14)) - 1) * where.repeat(STEP)
            voice = voice + change * effects.filtered(voice, hiss / hiss.max())
        if rng.random() < 0.4:  # louder and softer phrases
            knots = rng.normal(0, rng.uniform(2, 8), 6)
            course = np.interp(np.linspace(0, 5, STEPS), range(6), knots).astype(np.float32)
            voice = voice * np.exp(course * np.float32(np.log(10) / 20)).repeat(STEP)
        return unit(voice), labels

    def _with_pauses(
        self, voice: Audio, labels: np.ndarray, rng: Random
    ) -> tuple[Audio, np.ndarray]:
        """Most of the library has had its pauses cut, so some are put back, with breaths."""
        steps = voice.reshape(STEPS, STEP)
        level = np.square(steps).mean(axis=1)
        quiet = np.flatnonzero((level < 3e-4) & (labels[:, WORD] != 1) & (labels[:, BREATH] == 0))
        for at in np.sort(rng.choice(quiet, min(len(quiet), int(rng.integers(5)))))[::-1]:
            pause, its = self._pause(rng)
            steps, labels = np.insert(steps, at, pause, 0), np.insert(labels, at, its, 0)
        return steps[:STEPS].ravel(), labels[:STEPS]

    def _pause(self, rng: Random) -> tuple[Audio, np.ndarray]:
        before, after = int(between(rng, 2, 80)), int(between(rng, 2, 50))
        if (chance := rng.random()) < 0.15:
            sound, label = np.zeros(STEP * int(between(rng, 20, 700)), np.float32), (0, 0, 0)
        elif chance < 0.27:
            before, label = 0, (1, 0, 0)
            sound = _gain(rng.uniform(-20, -4)) * sounds.fry(rng, STEP * int(rng.integers(25, 90)))
        else:
            real = self.breaths and chance < 0.65
            sound = self.breaths[rng.integers(len(self.breaths))] if real else sounds.breath(rng)
            sound, label = _gain(rng.uniform(-40, -12)) * sound, (0, 0, 1)
        count = len(sound) // STEP
        ramp = np.arange(count * STEP, dtype=np.float32) / STEP
        sound = sound[: count * STEP] * np.minimum(1, np.minimum(ramp, ramp[::-1]) / 2)
        labels = np.zeros((before + count + after, 3), np.float32)
        labels[max(0, before - 3) : before + count + 3, BREATH] = OPEN if label[2] else 0
        labels[before : before + count] = label
        return np.pad(sound.reshape(count, STEP), ((before, after), (0, 0))), labels

    def _recorded(self, sound: Audio, rng: Random) -> Audio:
        """Its microphone, its room, and what else was heard there."""
        curve = effects.tone_curve(rng, 2.5, rng.uniform(-1.2, 1.2))
        if rng.random() < 0.35:  # close to the microphone
            curve *= 1 + rng.uniform(0.5, 3) * effects.low_pass(rng.uniform(90, 250), 2)
        spectrum = fft.rfft(sound) * effects.at_bins(curve, FRAMES)
        if rng.random() < 0.35:
            room = fft.rfft(effects.room(self.roles, rng)[0], FRAMES)
            spectrum *= 1 + _gain(rng.uniform(-32, -3)) * room
        sound = unit(fft.irfft(spectrum))
        if rng.random() < 0.85:
            hiss = effects.tone_curve(rng, 3, rng.uniform(-5, 0))
            noise = effects.filtered(rng.standard_normal(FRAMES, np.float32), hiss)
            sound += _gain(rng.uniform(-65, -28)) * unit(noise)
        if (chance := rng.random()) < 0.14:
            spill = {"backing": 2, "drums": 1, "ambience": 2}
            sound += _gain(rng.uniform(-42, -16)) * recorded(spill, self.roles, rng, FRAMES)
        elif chance < 0.3:
            sound += between(rng, 0.05, 1) * studio_rumble(rng, FRAMES)
        if rng.random() < 0.08:
            top = effects.low_pass(rng.choice([3800, 5300, 7600, 10500, 15000]), 30)
            sound = effects.filtered(sound, top)
        return effects.coded(sound[None], rng)[0] if rng.random() < 0.02 else sound

    def _pops(self, voice: Audio, labels: np.ndarray, rng: Random) -> Audio:
        """Most come with a consonant, just before a vowel."""
        level = np.log(np.square(voice).reshape(STEPS, STEP).mean(axis=1) + 0.01)
        rise = np.clip(np.roll(level, -5) - level, 0, None) ** 3 + 0.05 * (labels[:, WORD] == 1)
        odds, track = rise.astype(float) + 1e-4, np.zeros(FRAMES, np.float32)
        usual = between(rng, 0.2, 2) * np.quantile(abs(voice[::7]), 0.999)
        for step in rng.choice(STEPS, rng.integers(2, 12), p=odds / odds.sum()):
            start = (step + rng.normal(1, 5)) * STEP - sounds.POP_PEAK
            lay(
                track,
                np.float32(usual * between(rng, 0.5, 2.5)) * sounds.pop(self.pops, rng),
                start,
            )
        return track

    def _clicks(self, labels: np.ndarray, rng: Random) -> Audio:
        odds, track = np.where(labels[:, WORD] == 1, 1.0, 2.0), np.zeros(FRAMES, np.float32)
        usual_db = rng.uniform(-20, 4)
        for step in rng.choice(STEPS, int(between(rng, 6, 50)), p=odds / odds.sum()):
            sound = _gain(usual_db + rng.normal(0, 5)) * sounds.click(self.clicks, rng)
            lay(track, sound, (step + rng.random()) * STEP)
        return track
