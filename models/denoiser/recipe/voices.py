"""Scenes of one voice: speech in any surroundings, and speech or singing in a room."""

from functools import partial

import numpy as np
import pedalboard
from scipy import fft

from takesmith.dsp.wpe import predicted_tail
from takesmith.models.denoiser.recipe import noises, sounds
from takesmith.models.denoiser.recipe.scenes import MusicScenes, Pool, Scene, edited, gain_db
from takesmith.models.denoiser.recipe.sounds import FRAMES, SECONDS, Roles, excerpt
from takesmith.models.training import effects, intruders
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Random, by_odds, drawn_role, unit

EARLY_S = 0.05  # reflections that come sooner are heard as part of the voice
_VOICE_BATCHES = ((5, 48), (5, 48), (4, 64), (2, 128))
# What is left in a voice's pauses is heard more than it weighs, and must go even at a slight risk.
_LOUDNESS, _MATURITY = 1.5, 0.6
_SPEAKERS = {"speech": 0.67, "deep": 0.23, "whispered": 0.06, "screamed": 0.04}
_SINGERS = {"vocals": 0.76, "sung": 0.19, "screamed": 0.05}


def dry_voice(roles: Roles, rng: Random, *, singing: float) -> Audio:
    """(1, FRAMES) of one voice, or of two in turn. A `singing` share are sung."""
    odds = {"music": 1.0} if "music" in roles else _SINGERS if rng.random() < singing else _SPEAKERS
    corpus = roles[drawn_role(odds, roles, rng)]

    def one() -> Audio:
        return with_top_octave(excerpt(corpus, rng, octaves=0.3)[:1], rng)

    voice = one()
    if rng.random() < 0.25:
        later = noises.switch(rng)
        voice = (1 - later) * voice + later * gain_db(rng.normal(0, 5)) * one()
    curve = effects.tone_curve(rng, 2.5, rng.uniform(-1.2, 1.2))
    if rng.random() < 0.25:  # close to the microphone
        curve *= 1 + rng.uniform(0.5, 2.5) * effects.low_pass(rng.uniform(90, 250), 2)
    elif rng.random() < 0.2:
        curve *= effects.high_pass(rng.uniform(60, 350), 2)
    voice = unit(effects.filtered(voice, curve))
    if rng.random() < 0.2:
        voice = unit(pedalboard.Compressor(rng.uniform(-12, 2), 4, 5, 120)(voice, SAMPLE_RATE))
    return voice


def with_top_octave(voice: Audio, rng: Random) -> Audio:
    """Most of the library's speech ends at 7 to 11 kHz. Copies of its hiss go on from there, or
    the network would learn that whatever lies higher is noise.
    """
    spectrum = fft.rfft(voice)
    step = 500 * voice.shape[1] // SAMPLE_RATE
    power = np.square(abs(spectrum[0, : 44 * step])).reshape(44, step).mean(axis=1)
    filled = np.flatnonzero(power > 1e-3 * power[8:12].mean())
    top = int(filled[-1]) - 1 if len(filled) else 44
    if not 10 <= top < 28 or rng.random() < 0.2:
        return voice
    width, fall_db = top * step // 3, rng.uniform(0.3, 3)  # each kilohertz
    bins = np.arange(spectrum.shape[1] - top * step)
    copies = spectrum[:, top * step - width + bins % width]
    falling = 10 ** (-(rng.uniform(0, 6) + fall_db * bins / (2 * step)) / 20)
    spectrum[:, top * step :] += copies * falling.astype(np.float32)
    return fft.irfft(spectrum)


def _placed(voice: Audio, rng: Random) -> Audio:
    pan = np.pi / 4 + rng.normal(0, rng.choice([0, 0.03, 0.25]))
    return unit(voice * np.array([[np.cos(pan)], [np.sin(pan)]], np.float32))


def talker(roles: Roles, rng: Random) -> Audio:
    """Speech with its own room, which is not noise. Some is sung, or breaks into a note."""
    voice = dry_voice(roles, rng, singing=0.08)
    if rng.random() < 0.2:
        sung = dry_voice(roles, rng, singing=1) if rng.random() < 0.7 else sounds.whistling(rng)[:1]
        away = abs(SECONDS - rng.uniform(1, 11)) - rng.uniform(0.3, 1.5)
        share = np.clip(-away / 0.04, 0, 1).astype(np.float32)
        voice = (1 - share) * voice + share * gain_db(rng.uniform(-6, 4)) * sung
    voice = _placed(voice, rng)
    if rng.random() < 0.3:
        room = fft.rfft(effects.room(roles, rng), FRAMES)
        voice = unit(fft.irfft(fft.rfft(voice) * (1 + gain_db(rng.uniform(-24, 0)) * room)))
    return effects.coded(voice, rng) if rng.random() < 0.04 else voice


def bustle(roles: Roles, rng: Random) -> Audio:
    """Surroundings, with things that happen in them or a crowd."""
    around, chance = noises.surroundings(roles, rng), rng.random()
    if chance < 0.25:
        near = (intruders.calls if chance < 0.14 else intruders.clatter)(rng, FRAMES)
    elif chance < 0.45 and "events" in roles:
        near = excerpt(roles["events"], rng, octaves=0.7)[:1]
    elif chance < 0.57 and "speech" in roles:
        near = np.sum([excerpt(roles["speech"], rng, octaves=0.3)[:1] for _ in range(3)], axis=0)
        shifts = rng.integers(FRAMES, size=rng.integers(2, 6))
        near = np.sum([np.roll(near, shift) for shift in shifts], axis=0)
    else:
        return around
    return unit(noises.nearby(near, roles, rng) + gain_db(rng.uniform(-20, 3)) * around)


class SpeechScenes(MusicScenes):
    """Only the talker is wanted, so whatever else sounds is noise."""

    layout, batches, loudness, maturity = "voice", _VOICE_BATCHES, _LOUDNESS, _MATURITY
    kinds = {  # noqa: RUF012
        "clean": 8,
        "steady": 14,
        "told": 3,
        "spliced": 5,
        "arrives": 4,
        "pulsing": 4,
        "drifting": 3,
        "surroundings": 60,
        "bare": 2,
    }
    snr_db, other_noise_kept = (-1.0, 23.0), 0.0

    def __init__(self, roles: Roles) -> None:
        super().__init__(roles)
        self.sounds, self.surroundings = Pool(talker, roles, 3), Pool(bustle, roles, 4)


class RoomScenes:
    """The noise is a room's late reverberation. Hiss and other noise are to be kept."""

    layout, batches, loudness, maturity = "voice", _VOICE_BATCHES, _LOUDNESS, _MATURITY
    kinds = {"clean": 10, "speech": 55, "singing": 35}  # noqa: RUF012

    def __init__(self, roles: Roles) -> None:
        self.roles = roles
        self.speech = Pool(partial(dry_voice, singing=0), roles, 3)
        self.singing = Pool(partial(dry_voice, singing=1), roles, 3)
        self.hiss = Pool(noises.steady, roles, 20)

    def draw(self, rng: Random, kind: str | None = None) -> Scene:
        kind = kind or by_odds(self.kinds, rng)
        sung = rng.random() < 0.4 if kind == "clean" else kind == "singing"
        voice, channels = (self.singing if sung else self.speech).draw(rng, 1), rng.integers(1, 3)
        if rng.random() < 0.3:
            voice *= sounds.pauses(rng)
        early, late = self._responses(rng)[:, :channels]
        if kind == "clean" and rng.random() < 0.75:
            clean = _placed(voice, rng)[:channels]
        else:
            spectrum = fft.rfft(voice)
            clean = fft.irfft(spectrum * fft.rfft(early, FRAMES))
        tail = np.zeros_like(clean)
        if kind != "clean":
            tail = fft.irfft(spectrum * fft.rfft(late, FRAMES)).astype(np.float32)
            if rng.random() < 0.6:  # the network runs before the prediction, and again after it
                guide = 0.85 * clean[0] + np.float32(rng.uniform(0.3, 0.6)) * tail[0]
                tail -= predicted_tail(clean + tail, guide, SAMPLE_RATE)
        if rng.random() < 0.35:
            level = clean.std() * gain_db(-rng.uniform(15, 60))
            clean = clean + level * self.hiss.draw(rng, int(channels), turned=True)
        scale = 1 / np.float32(clean.std() + 1e-9)
        scene = Scene(kind, scale * clean, scale * tail)
        return edited(scene, rng) if rng.random() < 0.5 else scene

    def _responses(self, rng: Random) -> np.ndarray:
        """(early/late, 2, frames) of a room of another size, heard from another distance."""
        response = effects.room(self.roles, rng, size=2 ** rng.uniform(-0.4, 0.4), damped=0.3)
        time = SECONDS[: response.shape[1]]
        if rng.random() < 0.5:
            response = response.copy()
            response[:, min(40, len(time) - 1)] += gain_db(rng.uniform(-10, 10))
        late = response * np.clip((time - EARLY_S) / 0.01 + 0.5, 0, 1)
        return np.stack([response - late, late * gain_db(rng.normal(0, 1.5))])
