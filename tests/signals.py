"""Test signals and measures that several test files share."""

import numpy as np
from scipy.signal import fftconvolve

from takesmith.bridge.demo import damaged_piece

FAULTS = {"pop": 0.035, "ess": 0.3, "click": 0.43, "breath": 0.66}


def sdr_db(truth, result):
    error = np.square(truth - result, dtype="f8").sum() + 1e-30
    return 10 * np.log10((np.square(truth, dtype="f8").sum() + 1e-30) / error)


def hiss(channels, frames, level=0.01, seed=0):
    return np.random.default_rng(seed).normal(0, level, (channels, frames)).astype("f4")


def worn(seconds=2.0, rate=44100, channels=2):
    """Music with every defect, so that each processor has something to do."""
    return _on_channels(damaged_piece(rate, seconds=seconds)[1], channels)


def sour_chord(seconds=2.0, rate=44100, channels=2):
    """Three notes, each 20 to 30 cents out of tune, over faint hiss."""
    time_s = np.arange(round(seconds * rate)) / rate
    notes = [
        _harmonics(pitch + 0 * time_s, rate, lambda hz: 200 / hz) for pitch in (57.3, 60.75, 64.2)
    ]
    edges = np.minimum(1, np.minimum(time_s, time_s[::-1]) / 0.01)
    chord = np.array([[1, 0.8, 0.5], [0.5, 0.8, 1]]) @ notes * np.exp(-time_s / 2) * edges
    return _on_channels(0.08 * chord + hiss(2, len(time_s), 3e-4), channels)


def song(seconds=2.0, rate=44100, channels=2):
    """The worn piece under a centred voice. Its vowels change, which no instrument's do."""
    time_s = np.arange(round(seconds * rate)) / rate
    jitter = sum(np.sin(speed * time_s + speed) for speed in (13, 59, 97, 171)) / 12
    pitch = 57 + 3 * np.sin(2.5 * time_s) + 0.4 * np.sin(35 * time_s) + jitter
    mouth, tongue = np.sin(17 * time_s), np.sin(11 * time_s + 1)
    formants = ((560 + 260 * mouth, 90), (1550 + 600 * tongue, 130), (2800, 200), (3600, 300))

    def level_at(hz):
        tract = np.prod([1 / np.hypot(1 - (hz / f) ** 2, hz * w / f**2) for f, w in formants], 0)
        return tract * 220 / hz * (hz < 0.45 * rate)

    voice = _harmonics(pitch, rate, level_at, count=22) * (1 + 0.5 * mouth)
    return _on_channels(worn(seconds, rate) + 0.06 * voice, channels)


def vocalise(seconds=2.0, rate=44100, channels=2):
    """The worn piece under one sliding "ah". Figures of earlier releases are pinned on it."""
    time_s = np.arange(round(seconds * rate)) / rate
    pitch = 60 + 3 * np.sin(2.5 * time_s) + 0.5 * np.sin(35 * time_s)
    formants = ((800, 1), (1200, 0.6), (2800, 0.2))
    voice = _harmonics(
        pitch, rate, lambda hz: sum(a / np.hypot(1, (hz - f) / 90) for f, a in formants)
    )
    return _on_channels(worn(seconds, rate) + 0.15 * voice, channels)


def with_wow(audio, error):
    """Played at a speed of 1 + `error`, which has a value for each frame."""
    import soxr

    fine = soxr.resample(audio.T.astype("f8"), 1, 16).T
    places = 16 * (np.arange(len(error)) + np.cumsum(error - error.mean()))
    return np.array([np.interp(places, np.arange(len(row)), row) for row in fine], "f4")


def voice_in_a_room(seconds=2.0, rate=44100, channels=2):
    """Four syllables a second on a sliding pitch, with a faint tail that begins after 50 ms."""
    time_s = np.arange(round(seconds * rate)) / rate
    pitch = 52 + 3 * np.sin(4.3 * time_s) + 1.5 * np.sin(17 * time_s)
    formants = ((550 + 200 * np.sin(11 * time_s), 1), (1500 + 400 * np.sin(7 * time_s), 0.6))
    voice = np.maximum(np.sin(25 * time_s), 0) * _harmonics(
        pitch, rate, lambda hz: sum(a / np.hypot(1, (hz - f) / 90) for f, a in formants)
    )
    tail, echoes_s = np.zeros((2, rate)), np.random.default_rng(0).uniform(0.05, 1, 2000)
    tail[:, (echoes_s * rate).astype(int)] = hiss(2, 2000) * 10 ** (-3 * echoes_s / 0.8)
    late = fftconvolve(voice[None], 0.4 * tail / np.linalg.norm(tail[0]), axes=1)
    return _on_channels(0.2 * (voice + late[:, : len(time_s)]), channels)


def close_voice(seconds=2.0, rate=44100, channels=2, *, hz=130, faults=FAULTS, soft=0.35):
    """Each second has two syllables and a `soft` one, with the `faults` at their times."""
    import soxr

    time_s, rng = np.arange(round(seconds * 44100)) / 44100, np.random.default_rng(0)
    beat_s, bins_hz = time_s % 1, np.fft.rfftfreq(len(time_s), 1 / 44100)

    def during(start_s, end_s, edge_s=0.02):
        return np.clip(np.minimum(beat_s - start_s, end_s - beat_s) / edge_s, 0, 1) ** 2

    def noise(*peaks):
        shape = sum(1 / (1 + ((bins_hz - centre) / width) ** 2) for centre, width in peaks)
        sound = np.fft.irfft(np.fft.rfft(rng.normal(size=len(time_s))) * shape, len(time_s))
        return sound / sound.std()

    pitch = hz * np.exp(0.1 * np.sin(7 * time_s) - 0.1 * beat_s + 0.012 * noise((0, 25)))
    phase = 2 * np.pi * np.cumsum(pitch) / 44100
    formants = [(520 + 200 * np.sin(13 * time_s), 80), (1500 + 400 * np.sin(9 * time_s), 110)]
    formants += [(2550 + 100 * np.sin(5 * time_s), 160), (3500, 220), (4500, 400)]
    vowel = sum(
        (np.exp(1j * k * phase) / k * _tract(k * pitch, formants)).real
        for k in range(1, 5200 // hz)
    )
    vowel = vowel / vowel.std() + 0.012 * noise((2600, 900), (7000, 2500))
    voice = vowel * (during(0.03, 0.27) + during(0.33, 0.52) + soft * during(0.79, 0.99))
    age_s = {name: beat_s - at_s for name, at_s in FAULTS.items()}
    sounds = {
        "pop": 1.7 * np.sin(age_s["pop"] * 260) * np.exp(-((age_s["pop"] / 0.013) ** 2)),
        "ess": 0.62 * noise((7000, 700)) * during(0.26, 0.345, 0.015),
        "click": np.sin(age_s["click"] * 36000) * np.exp(-abs(age_s["click"]) / 3e-4),
        "breath": 0.07 * noise((1000, 250), (1700, 250), (2900, 400)) * during(0.55, 0.78, 0.06),
    }
    voice += sum(sounds[name] for name in faults) + 3e-4 * noise((0, 3000))
    voice = np.resize(soxr.resample(0.1 * voice, 44100, rate), round(seconds * rate))
    return _on_channels([voice, 0.8 * voice], channels)


def _tract(hz, formants):
    return np.prod([1 / (1 - (hz / f) ** 2 + 1j * hz * width / f**2) for f, width in formants], 0)


def _harmonics(pitch, rate, level_at, count=11):
    hz = 440 * 2 ** ((pitch - 69) / 12)
    phase = 2 * np.pi * np.cumsum(hz) / rate
    return sum(level_at(h * hz) * np.sin(h * phase + h * h) for h in range(1, count + 1))


def _on_channels(stereo, channels):
    return np.stack([stereo[c % 2] * (1 - 0.1 * (c // 2)) for c in range(channels)]).astype("f4")


def backing(seconds=4.0, rate=44100, *, late_s=0.0, seed=0):
    """(1, frames) of bursts of noise under 3.5 kHz, which are the same at any rate and delay."""
    spectrum = np.random.default_rng(seed).normal(size=(4 * 3500, 2)) @ [1, 1j]
    hz = np.arange(len(spectrum)) / 4
    spectrum *= np.exp(-2j * np.pi * hz * late_s) * (hz > 60) / np.sqrt(hz + 300)
    noise = np.resize(np.fft.irfft(spectrum, 4 * rate) * rate, round(seconds * rate)) / 200
    beats = (np.arange(len(noise)) / rate - late_s) * (3.1 + seed / 3)
    return (noise * np.sin(np.pi * beats) ** 4)[None].astype("f4")


def lyric(seconds=4.0, rate=44100, *, late_s=0.0, seed=0, hz=180.0):
    """(1, frames) of syllables, each with its own vowel. `late_s` may be a function of time."""
    rng, time_s = np.random.default_rng(seed), np.arange(round(seconds * rate)) / rate
    starts_s, formants = 0.08 + np.cumsum(rng.uniform(0.11, 0.26, 400)), rng.uniform(1, 4, (400, 2))
    starts_s -= starts_s[0] - 0.06
    due_s = time_s - (late_s(time_s) if callable(late_s) else late_s)
    index = np.searchsorted(starts_s, due_s).clip(1) - 1
    age = ((due_s - starts_s[index]) / np.diff(starts_s)[index]).clip(0)
    first, second = (formants[index] * [230, 800]).T
    audio = sum(
        np.sin(2 * np.pi * k * hz * time_s + k * k)
        * (1 / (1 + ((k * hz - first) / 90) ** 2) + 0.4 / (1 + ((k * hz - second) / 130) ** 2))
        for k in range(1, int(3600 / hz))
    )
    return (0.2 * audio * np.minimum(1, 12 * age) * (1 - age))[None].astype("f4")
