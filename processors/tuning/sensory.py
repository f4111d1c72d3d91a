"""Roughness: how harshly the partials of a sound beat against one another.

This is Vassilakis's model, as Molina Martínez's thesis gives it (see `SinusoidalRetune`).
"""

import numpy as np
from numpy.typing import ArrayLike

from takesmith.arrays import as_source
from takesmith.dsp.sinusoids import find_peaks
from takesmith.dsp.stft import size_at_rate, window
from takesmith.errors import TakesmithError
from takesmith.source import Source
from takesmith.task import Task

WINDOW_FRAMES = 46080  # about a second: a shorter window merges the very pairs that beat
SHORTEST_STEP_S = 0.25
MOST_PEAKS = 80
RANGE_DB = 40  # level counts for so little in the model that faint peaks would swamp the rest


def roughness(frequencies_hz: ArrayLike, amplitudes: ArrayLike) -> float:
    """Vassilakis's roughness of sinusoids with linear amplitudes, summed over every pair.

    >>> roughness([440, 466], [1, 1]) > 100 * roughness([440, 660], [1, 1])
    True
    """
    hz, level = np.asarray(frequencies_hz, float), np.asarray(amplitudes, float)
    usable = all(np.isfinite(values).all() and (values >= 0).all() for values in (hz, level))
    if hz.ndim != 1 or hz.shape != level.shape or not usable:
        raise TakesmithError("give two equally long lists of finite numbers, none below 0")
    hz, level = hz[level > 0], level[level > 0]
    one, other = np.triu_indices(len(hz), 1)
    # The constants are those of the published model.
    spacing = 0.24 * abs(hz[one] - hz[other]) / (0.0207 * np.minimum(hz[one], hz[other]) + 18.96)
    depth = 2 * np.minimum(level[one], level[other]) / (level[one] + level[other])
    harshness = np.exp(-3.5 * spacing) - np.exp(-5.75 * spacing)
    return float(np.sum((level[one] * level[other]) ** 0.1 * 0.5 * depth**3.11 * harshness))


def roughness_curve(
    audio: Source | ArrayLike,
    sample_rate: float | None = None,
    *,
    most_points: int = 1000,
    task: Task | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Times in seconds and the roughness at each, averaged over the channels.

    Points are a quarter of a second apart, or further if there would be more than `most_points`,
    so a recording of any length takes bounded time and memory. Roughness grows with the fifth
    root of the level: compare recordings that are equally loud.

    >>> time = np.arange(88200) / 44100
    >>> pair = np.sin(2 * np.pi * 440 * time) + np.sin(2 * np.pi * 466 * time)
    >>> times_s, values = roughness_curve(pair, 44100)
    >>> round(float(values[4]), 2)
    0.09
    """
    source = as_source(audio, sample_rate)
    if most_points < 1:
        raise TakesmithError(f"most_points must be at least 1, not {most_points}")
    size = size_at_rate(WINDOW_FRAMES, source.sample_rate)
    step = max(round(SHORTEST_STEP_S * source.sample_rate), -(-source.frames // most_points))
    centres = range(0, source.frames, step)

    def at(centre: int) -> float:
        start = max(0, min(centre - size // 2, source.frames - size))
        block = source.read(start, start + size)
        return float(np.mean([_of_window(channel, source.sample_rate) for channel in block]))

    values = list((task or Task()).map(at, centres, share=1))
    return np.array(centres) / source.sample_rate, np.array(values)


def _of_window(samples: np.ndarray, sample_rate: float) -> float:
    size, peak = len(samples), float(abs(samples).max())
    if not peak:
        return 0.0
    taper = window("blackmanharris", size)
    hz, amplitude, _ = find_peaks(
        samples / peak,
        sample_rate,
        taper=taper,
        size=size,
        hop=size // 2,
        threshold_db=-120,
        most=MOST_PEAKS,
    )
    hz, amplitude = hz[1], amplitude[1] * peak  # frame 1 is the one centred on the window
    heard = amplitude > amplitude[0] * 10 ** (-RANGE_DB / 20)
    return roughness(hz[heard], amplitude[heard])
