"""A short synthetic piece, clean and as a worn disc would play it."""

import numpy as np

from takesmith.dsp.pitches import to_hz
from takesmith.source import Audio

BEAT_S = 0.3
CHORDS = ((45, 52, 57, 60, 64), (41, 48, 53, 57, 60), (48, 55, 60, 64, 67), (43, 50, 55, 59, 62))
MAINS_HZ = 50


def damaged_piece(rate: int = 44100, *, seconds: float = 8.0) -> tuple[Audio, Audio]:
    """Plucked chords in stereo, and the same with hiss, hum, clicks and clipped peaks."""
    rng = np.random.default_rng(78)
    clean = _plucked_chords(rate, seconds, rng)
    time_s = np.arange(clean.shape[1]) / rate
    hum = sum(np.sin(2 * np.pi * MAINS_HZ * k * time_s + k * k) / k for k in range(1, 9))
    worn = clean + 0.012 * hum + rng.normal(0, 0.006, clean.shape)
    for start in rng.integers(clean.shape[1], size=round(8 * seconds)):
        click = worn[:, start : start + max(1, round(rate * rng.uniform(1e-4, 6e-4)))]
        decay = np.exp(-3 * np.arange(click.shape[1]) / click.shape[1])
        click += rng.normal(0, 0.15, click.shape[1]) * decay * rng.uniform(0.4, 1, (2, 1))
    limit = np.quantile(np.abs(worn), 0.995)
    return clean.astype(np.float32), worn.clip(-limit, limit).astype(np.float32)


def _plucked_chords(rate: int, seconds: float, rng: np.random.Generator) -> np.ndarray:
    music = np.zeros((2, round(rate * seconds)))
    for beat, onset_s in enumerate(np.arange(0.08 * seconds, 0.8 * seconds, BEAT_S)):
        chord = CHORDS[beat // 5 % len(CHORDS)]
        rest = music[:, round(onset_s * rate) :][:, : 3 * rate]
        time_s = np.arange(rest.shape[1]) / rate
        fade = np.minimum(time_s / 0.004, 1) * np.minimum(time_s[::-1] / 0.2, 1)
        for pitch in (chord[beat % 5], chord[(beat * 2 + 1) % 5] + 12):
            hz, angle = float(to_hz(pitch)), rng.uniform(0.5, 1.07)
            note = sum(
                np.sin(2 * np.pi * hz * k * time_s + rng.uniform(0, 7))
                * np.exp(-time_s * (1.6 + 0.5 * k))
                / k**1.2
                for k in range(1, min(16, int(0.45 * rate / hz)))
            )
            rest += np.outer([np.cos(angle), np.sin(angle)], note * fade)
    return 0.7 * music / np.abs(music).max()
