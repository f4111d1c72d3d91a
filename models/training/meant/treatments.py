"""What producers do on purpose: drive, limit, gate and stutter. Audio is (..., frames)."""

import numpy as np
from scipy import ndimage

from takesmith.models.training import effects
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Random, unit
from takesmith.models.training.meant.shaping import (
    beat_frames,
    between,
    butterworth,
    resonant,
    seconds,
)


def driven(audio: Audio, rng: Random) -> Audio:
    """Through an overdrive or a fuzz, and mostly a tone control or a loudspeaker."""
    audio, kind = unit(audio), rng.random()
    if rng.random() < 0.5:
        audio = unit(butterworth(audio, "highpass", between(rng, 40, 700), int(rng.integers(1, 3))))
    bias = np.float32(rng.choice([0, 0, rng.uniform(-0.4, 0.4)]))
    pushed = np.float32(between(rng, 1.5, 40)) * audio + bias
    if kind < 0.45:
        shaped = np.tanh(pushed) - np.tanh(bias)
    elif kind < 0.85:
        shaped = pushed.clip(-1, 1) - bias
    else:
        shaped = pushed / (1 + abs(pushed)) - bias / (1 + abs(bias))
    if bias or rng.random() < 0.3:
        shaped = butterworth(shaped, "highpass", between(rng, 10, 120), int(rng.integers(1, 3)))
    if kind > 0.45 or rng.random() < 0.85:
        shaped = butterworth(shaped, "lowpass", between(rng, 1000, 7500), int(rng.integers(1, 5)))
    if rng.random() < 0.3:
        shaped = shaped + rng.uniform(0.3, 2) * resonant(shaped, between(rng, 90, 3500), 2)
    return unit(shaped)


def saturated(audio: Audio, rng: Random) -> Audio:
    """Warmed, as by tape or a valve."""
    return unit(np.tanh(unit(audio) * np.float32(between(rng, 0.25, 1.5))))


def limited(audio: Audio, rng: Random) -> Audio:
    """A loud master: every peak touches one ceiling, and none is cut off."""
    audio, ahead = unit(audio), int(between(rng, 0.0005, 0.006) * SAMPLE_RATE)
    peaks = abs(np.atleast_2d(audio)).max(axis=0)
    needed = np.minimum(1, rng.uniform(1.2, 3) / (peaks + 1e-9))
    held = ndimage.minimum_filter1d(needed, 2 * ahead * int(rng.integers(1, 6)) + 1)
    return unit(audio * ndimage.uniform_filter1d(held, 2 * ahead + 1))


def chopped(audio: Audio, rng: Random) -> Audio:
    """Into pieces with short silences between them."""
    return (_sequenced, _sequenced, _retriggered, _rearranged)[rng.integers(4)](audio, rng)


def _retriggered(audio: Audio, rng: Random) -> Audio:
    """One sound, struck again and again. Each is damped just before the next."""
    frames, rest = audio.shape[-1], int(between(rng, 60, 3000))
    age = np.arange(min(frames, int(beat_frames(rng) / rng.choice([1, 2, 3]))), dtype=np.float32)
    sound = audio[..., rng.integers(frames - len(age) + 1) :][..., : len(age)]
    damping = np.minimum(1, age[::-1] / between(rng, 100, 1500) + rng.uniform(0, 0.05))
    sound = sound * damping * np.exp(-age / between(rng, 4000, 60000))
    sound = np.concatenate([sound, np.zeros_like(audio[..., :rest])], axis=-1)
    return np.tile(sound, frames // sound.shape[-1] + 1)[..., :frames]


def _rearranged(audio: Audio, rng: Random) -> Audio:
    """Unlike sounds, put side by side with no fades."""
    frames = audio.shape[-1]
    audio, edges = audio.copy(), np.sort(rng.integers(frames, size=rng.integers(1, 6)))
    for piece in np.split(audio, edges, axis=-1)[::2]:
        if (length := piece.shape[-1]) > 8192:
            other = (
                rng.standard_normal((length,))
                if rng.random() < 0.3
                else np.resize(audio[..., ::-2], int(length))
            )
            piece[:] = between(rng, 0.1, 3) * unit(
                resonant(other, between(rng, 200, 9000), between(rng, 0.2, 2))
            )
            piece[..., : int(between(rng, 100, 4000))] = piece[
                ..., -int(between(rng, 100, 4000)) :
            ] = 0
    return audio


def _sequenced(audio: Audio, rng: Random) -> Audio:
    """By a gate that a sequencer opens."""
    step = beat_frames(rng) / rng.choice([1, 2, 2, 3, 4, 4, 8])
    count, place = np.divmod(np.arange(audio.shape[-1]) + rng.uniform(0, step), step)
    pattern = rng.random(16) < rng.choice([1, 1, 0.8, 0.6])
    opened = (place < rng.uniform(0.35, 0.96) * step) & pattern[count.astype(int) % 16]
    if rng.random() < 0.25:  # for a few bars only
        start = rng.integers(len(opened) // 2)
        opened[:start] = opened[start + int(step * rng.integers(6, 33)) :] = True
    return _switched(audio, opened, rng)


def gated(audio: Audio, rng: Random) -> Audio:
    """By a noise gate, which may chatter."""
    if rng.random() < 0.4:  # each stroke rings out, and beats
        age = seconds(audio.shape[-1]) % np.float32(between(rng, 0.3, 2))
        beating = 1 + rng.uniform(0, 0.6) * np.sin(between(rng, 30, 400) * age)
        audio = audio * np.exp(-between(rng, 2, 8) * age / age.max()) * beating
    power = np.square(np.atleast_2d(audio)[0])
    level = ndimage.uniform_filter1d(power, int(between(rng, 60, 1000)))
    opened = level > np.quantile(level[::64], 0.97) * between(rng, 3e-4, 0.04)
    return _switched(
        audio, ndimage.maximum_filter1d(opened, int(rng.choice([1, between(rng, 20, 4000)]))), rng
    )


def _switched(audio: Audio, opened: np.ndarray, rng: Random) -> Audio:
    fade = int(rng.choice([1, 1, between(rng, 4, 400)]))
    gain = ndimage.uniform_filter1d(opened.astype(np.float32), fade).round(5)
    floor = np.float32(rng.choice([0, 0, 0, between(rng, 0.003, 0.2)]))
    return audio * np.maximum(gain, floor)


def stuttered(audio: Audio, rng: Random) -> Audio:
    """Slices of a beat, each played three times or more."""
    audio, beat, frames = audio.copy(), beat_frames(rng), audio.shape[-1]
    fade, held = rng.choice([1e-6, 1e-6, between(rng, 8, 200)]), rng.choice([1, 1, 1, 0.7])
    for start in (beat * rng.integers(frames / beat, size=rng.integers(1, 6))).astype(int):
        size = int(beat / rng.choice([2, 4, 4, 6, 8, 8, 16]))
        age = np.arange(size, dtype=np.float32)
        piece = audio[..., start : start + size]
        if piece.shape[-1] == size:
            piece = piece * np.clip(np.minimum(age + 1, held * size - age) / fade, 0, 1)
            place = audio[..., start : start + size * int(rng.integers(3, 13))]
            place[:] = np.tile(piece, 12)[..., : place.shape[-1]]
    return audio


def spilt(audio: Audio, rng: Random) -> Audio:
    """As another player's microphone hears it, or as it leaks from headphones."""
    curve = effects.tone_curve(rng, 4)
    if rng.random() < 0.4:
        curve *= effects.high_pass(between(rng, 700, 3000), 2)
    else:
        curve *= effects.low_pass(between(rng, 800, 8000), 1)
    return unit(effects.filtered(audio, curve))
