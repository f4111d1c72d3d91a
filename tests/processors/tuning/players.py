"""Made-up notes with known pitches, and meters that share no code with Retune."""

import numpy as np

RATE = 44100


def hz(pitch, cents=0.0):
    return 440 * 2 ** ((pitch - 69 + cents / 100) / 12)


def note(pitch, cents=0.0, *, seconds=1.5, rate=RATE, partials=8, decay_s=1.0, stiffness=0, bend=0):
    """`bend` is in cents: a number, or a function of time."""
    time = np.arange(round(seconds * rate)) / rate
    bent = bend(time) if callable(bend) else np.full_like(time, bend)
    phase = 2 * np.pi * np.cumsum(hz(pitch, cents + bent)) / rate
    numbers = [h for h in range(1, partials + 1) if h * hz(pitch) < 0.4 * rate]
    wave = sum(np.sin(h * np.sqrt(1 + stiffness * h * h) * phase) / h for h in numbers)
    edges = np.minimum(1, np.minimum(time / 0.003, time[::-1] / 0.02))
    return (0.1 * wave * edges * np.exp(-time / decay_s)).astype(np.float32)


def chord(errors, **options):
    return sum(note(pitch, cents, **options) for pitch, cents in errors.items())


def performance(rows, seconds, **options):
    """From rows of start, end, pitch and cents."""
    audio = np.zeros(round(seconds * RATE), np.float32)
    for start_s, end_s, pitch, cents in rows:
        played = note(pitch, cents, seconds=end_s - start_s, **options)
        audio[round(start_s * RATE) :][: len(played)] += played
    return audio


def between(audio, start_s, end_s):
    return audio[..., round(start_s * RATE) : round(end_s * RATE)]


def cents_from(audio, expected_hz, *, rate=RATE, reach_cents=90):
    """How far the strongest peak near a frequency is from it."""
    size = 1 << 19
    spectrum = abs(np.fft.rfft(audio * np.hanning(len(audio)), size))
    low, high = (round(expected_hz * 2 ** (s * reach_cents / 1200) * size / rate) for s in (-1, 1))
    return 1200 * np.log2((low + spectrum[low:high].argmax()) * rate / size / expected_hz)


def errors(audio, pitches, **options):
    return [cents_from(audio, hz(pitch), **options) for pitch in pitches]


def partial(audio, centre_hz, width_hz=30):
    """The analytic signal of one band."""
    away = (np.fft.fftfreq(len(audio), 1 / RATE) - centre_hz) / width_hz
    return 2 * np.fft.ifft(np.fft.fft(audio) / (1 + away**8))
