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


FORMANTS = ((700, 1.0), (1200, 0.5), (2700, 0.15))


def vowel_level(frequency_hz):
    return sum(level / np.hypot(1, (frequency_hz - at) / 130) for at, level in FORMANTS)


def sung(pitch, *, seconds=1.5, rate=RATE):
    """An "ah" whose `pitch` is a MIDI number, or a function of time that gives one."""
    time = np.arange(round(seconds * rate)) / rate
    fundamental = hz(pitch(time) if callable(pitch) else np.full_like(time, pitch))
    phase = 2 * np.pi * np.cumsum(fundamental) / rate
    numbers = range(1, int(min(4000, 0.45 * rate) / fundamental.max()) + 1)
    wave = sum(vowel_level(h * fundamental) * np.sin(h * phase + 0.3 * h * h) for h in numbers)
    return (0.1 * wave * np.minimum(1, np.minimum(time, time[::-1]) / 0.03)).astype(np.float32)


def legato(pitches, note_s=0.4):
    """A `pitch` for `sung` that slides from each note to the next in about 60 ms."""

    def pitch(time):
        steps = enumerate(np.diff(pitches), 1)
        return pitches[0] + sum(
            step * (1 + np.tanh((time - index * note_s) / 0.025)) / 2 for index, step in steps
        )

    return pitch


def pitch_curve(audio, centre, number=3):
    """The MIDI number at each sample, from one harmonic that stays near that of `centre`."""
    phase = np.unwrap(np.angle(partial(audio, number * hz(centre), 0.45 * hz(centre))))
    return 69 + 12 * np.log2(abs(np.gradient(phase)) * RATE / (2 * np.pi * number * 440))
