"""Fits hum or a whine to a stretch of audio, as one waveform that repeats.

Its phase drifts, its gain swells, and at a cut both may jump. Each measurement of a harmonic counts
by how quiet the music is at that frequency just then. A bass note on a harmonic thus has next to no
say, and stays.
"""

from typing import NamedTuple

import numpy as np

from takesmith.dsp.periodic.cycles import Cycles, steadied
from takesmith.dsp.periodic.joins import joined, within
from takesmith.dsp.periodic.path import STRAY, Path, best_path, first_shape, glide
from takesmith.dsp.periodic.smoothing import average, curve
from takesmith.dsp.stft import power
from takesmith.source import Audio

LEADING = 32  # harmonics that find the path; the others join once it is locked
# The most that a harmonic counts in a measurement, in each search for the path. At first none may
# outvote the rest, since a note may have got into the waveform.
SAYS = (1, 3, 8)
# From one measurement to the next: changes of the frequency, as shares of it, from the steadiest
# mains to a tape with wow; and changes of the gain's slope, from none to a quick swell.
PITCH_BENDS, GAIN_BENDS = np.geomspace(1e-6, 1e-3, 7), np.geomspace(1e-4, 0.1, 7)
GAIN_SLOPE = 0.3
WAVERS = ((61, 0.05), (9, 0.02))  # spans in measurements, and how far one harmonic strays in them
# A harmonic is left alone unless its power is so many times its uncertainty.
DOUBT_AMONG_OTHERS, DOUBT_ALONE = 1.5, 8.0
BESIDE = 6  # bins on each side of a harmonic that show that uncertainty
BY_CHANCE = 6.0  # times the mean: noise seldom has a higher bin on both sides
MARGIN = 2  # measurements on each side of a cut in the path, within which the true one lies


class Hum(NamedTuple):
    """What was fitted, and the facts by which to judge it."""

    waveform: Audio
    frequency_hz: float
    spans: list[tuple[int, int]]  # the frames of each run between cuts
    clearness: np.ndarray  # by harmonic: its power over its uncertainty, in its best channel
    powers: np.ndarray  # by harmonic, while it sounds
    swell_db: float  # between the quartiles of its level
    wander: float  # the deviation of its frequency, as a share of it


def fit_hum(audio: Audio, sample_rate: float, frequency_hz: float) -> Hum | None:
    """The hum in (channels, frames), given its frequency to within 0.3 %."""
    cycles = Cycles.of(frequency_hz, sample_rate)
    count, scale = cycles.count(audio.shape[1]), np.float32(abs(audio).max())
    if not scale:
        return None
    audio = audio / scale
    leading = cycles._replace(harmonics=min(cycles.harmonics, LEADING))
    pitch = glide(leading.measure(audio, np.zeros(count)), cycles.radians)
    measured = cycles.measure(audio, pitch)
    if not (found := _explain(measured, pitch, cycles.radians)):
        return None
    path, harmonics, clearness = found
    drift = pitch + path.drift

    pieces = []
    for run in path.runs:
        amplitudes = np.pad(harmonics[:, run], ((0, 0), (MARGIN, MARGIN), (0, 0)), "edge")
        phases = np.pad(drift[run], MARGIN, "reflect", reflect_type="odd")
        first = run.start - MARGIN
        pieces.append((first * cycles.hop, cycles.play(amplitudes, phases, first)))
    waveform = joined(audio, pieces, (2 * MARGIN - 1) * cycles.hop)
    speeds = np.concatenate([np.diff(drift[run]) for run in path.runs]) / cycles.radians
    gains = np.concatenate([path.gain[run] for run in path.runs])
    return Hum(
        within(audio, waveform, cycles.hop // 4) * scale,
        frequency_hz * (1 + float(np.median(speeds))),
        [
            (max(0, (2 * r.start - 1) * cycles.hop // 2), min(r.stop * cycles.hop, audio.shape[1]))
            for r in path.runs
        ],
        clearness.max(axis=(0, 1)),
        power(harmonics[:, _inner(path)]).mean(axis=(0, 1)) * (np.float64(scale) ** 2 / 2),
        float(np.ptp(20 * np.log10(np.quantile(gains, (0.25, 0.75)) + 1e-3))),
        float(speeds.std()),
    )


def _explain(
    measured: np.ndarray, pitch: np.ndarray, radians: float
) -> tuple[Path, np.ndarray, np.ndarray] | None:
    """Estimates the waveform and its course in turn. Returns the hum in each measurement."""
    leading = np.ascontiguousarray(measured[..., :LEADING])
    shape, music = first_shape(leading), average(power(leading), 5)
    for say in SAYS:
        path = best_path(leading, shape, 1 / (np.maximum(music, power(shape) / say) + 1e-12))
        if not _inner(path).any():
            return None
        if say == SAYS[0]:  # start again from the quiet moments: a held note fits well too
            shape = _shape(steadied(leading, path.drift), path, 0 * shape)[0]
        for _ in range(2):
            shape, weights, _ = _shape(steadied(leading, path.drift), path, shape)
            path = _refined(leading, path, shape, weights, pitch, radians)
        music = _not_hum(steadied(leading, path.drift), path, shape)
    for count in (2 * LEADING, measured.shape[-1]) if measured.shape[-1] > LEADING else ():
        some = measured[..., :count]
        shape = np.pad(shape, ((0, 0), (0, 0), (0, some.shape[-1] - shape.shape[-1])))
        shape, weights, _ = _shape(steadied(some, path.drift), path, shape)
        path = _refined(some, path, shape, weights, pitch, radians)

    steady = steadied(measured, path.drift)
    shape, weights, clearness = _shape(steady, path, shape)
    shapes = _by_take(steady, path, shape, weights)
    hum = shapes * path.gain[:, None].astype(np.float32)
    weights = _weights(steady - hum, _inner(path))
    for span, stray in WAVERS:
        pull = average(weights * (steady - hum) * shapes.conj(), span, path.runs)
        precision = average(weights * power(shapes), span, path.runs)
        hum += shapes * pull / (precision + 2 / span / stray**2)
    # Where a harmonic is plainly gone, subtracting it would put it there.
    room = 4 * average(power(steady), 5) / (power(hum) + 1e-30)
    return path, hum * np.minimum(room, 1), clearness


def _not_hum(steady: np.ndarray, path: Path, shape: np.ndarray) -> np.ndarray:
    """The music's power, by signs that hold after a missed cut: it changes, or it is too loud."""
    change = power(np.diff(steady, axis=1, prepend=steady[:, :1]))
    change = np.minimum(change, np.roll(change, 2, axis=1))  # a cut is over in two measurements
    hum = power(shape) * np.maximum(path.gain * _inner(path), 1).astype(np.float32)[:, None] ** 2
    level = average(power(steady), 5)
    return np.clip(4 * average(change, 7), level - 1.5 * hum, level)


def _inner(path: Path) -> np.ndarray:
    """Which measurements lie wholly in a run."""
    inner = np.zeros(len(path.gain), bool)
    for run in path.runs:
        inner[run.start + 1 : min(run.stop - 1, len(inner) - 2)] = True
    return inner


def _weights(music: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """One over the music's power, bounded so that a fade or a single gap does not decide all."""
    mask = inner[None, :, None].astype(np.float32)
    level = average(power(music) * mask, 7) / (average(mask, 7) + 1e-6)
    quiet = np.sort(level[:, inner], axis=1)[:, None, inner.sum() // 4]
    return mask / (level + 0.3 * quiet + 1e-14)


def _shape(
    steady: np.ndarray, path: Path, shape: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each harmonic's amplitude over the whole stretch, the weights, and how clear each is."""
    gain, inner = path.gain[:, None].astype(np.float32), _inner(path)
    for _ in range(2):
        weights = _weights(steady - gain * shape, inner)
        shares = weights * gain / ((weights * gain**2).sum(axis=1, keepdims=True) + 1e-12)
        shape = (shares * steady).sum(axis=1, keepdims=True)
    # The same sum, a little off the harmonic, shows how much of it the music could have made.
    beside = power(np.fft.fft(shares * (steady - gain * shape), axis=1))
    near = np.roll(beside, BESIDE, axis=1)[:, : 2 * BESIDE + 1]
    # A looped beat has lines every hertz or so, on both sides, and one on a harmonic is no hum.
    above, below = (side.max(axis=1) for side in np.array_split(beside, 2, axis=1))
    rivals = np.minimum(above, below) - BY_CHANCE * beside.mean(axis=1)
    doubt = np.maximum(near.sum(axis=1) / (2 * BESIDE), rivals)
    clearness = power(shape) / (doubt[:, None] + 1e-30)
    return shape * _trust(power(shape), clearness), weights, clearness


def _trust(level: np.ndarray, clearness: np.ndarray) -> np.ndarray:
    """The share of each harmonic that is taken for hum."""
    company = _neighbours(np.minimum(clearness, 10)).mean(axis=0)
    needed = np.where(company > 3, DOUBT_AMONG_OTHERS, DOUBT_ALONE)
    # Hum has no high harmonic that towers over those beside it. Another steady tone does.
    tone = (level > 1000 * _neighbours(level).max(axis=0)) & (np.arange(level.shape[-1]) > 6)
    shrunk = 1 - DOUBT_AMONG_OTHERS / np.maximum(clearness, 1)
    return np.where((clearness > needed) & ~tone, shrunk, np.float32(0))


def _neighbours(values: np.ndarray) -> np.ndarray:
    """The three harmonics on each side of each harmonic, along a new first axis."""
    result = np.zeros((6, *values.shape), values.dtype)
    for distance in (1, 2, 3):
        result[distance - 1, ..., distance:] = values[..., :-distance]
        result[distance + 2, ..., :-distance] = values[..., distance:]
    return result


def _refined(
    measured: np.ndarray,
    path: Path,
    shape: np.ndarray,
    weights: np.ndarray,
    pitch: np.ndarray,
    radians: float,
) -> Path:
    """The smooth phase and gain that the harmonics agree on: one Gauss-Newton step."""
    numbers = np.arange(1, measured.shape[-1] + 1, dtype=np.float32)
    match = (weights * steadied(measured, path.drift) * shape.conj()).mean(axis=0)
    energy = (weights * power(shape)).mean(axis=0)
    precision = (energy @ numbers**2) * path.gain**2 + 1e-9
    step = ((match.imag @ numbers) * path.gain / precision).clip(-1, 1)
    phase = curve(
        pitch + path.drift + step, precision, path.runs, PITCH_BENDS * radians, STRAY * radians
    )
    precision = energy.sum(axis=-1).astype(np.float64) + 1e-6
    gain = (match.real.sum(axis=-1) + 1e-6 * path.gain) / precision
    gain = curve(gain, precision, path.runs, GAIN_BENDS, GAIN_SLOPE).clip(0, None)
    usual = max(np.median(gain[_inner(path)]), gain.max() / 100) + 1e-6  # it may be off mostly
    shape *= np.float32(usual)
    return Path(path.runs, phase - pitch, gain / usual)


def _by_take(steady: np.ndarray, path: Path, shape: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The waveform in each measurement. A run from another take has one of its own.

    A note spoils a few harmonics, and another take differs in most. So each run is drawn towards
    its own estimate by the median difference of the harmonics that it can measure.
    """
    shapes = np.repeat(shape, steady.shape[1], axis=1)
    for run in path.runs if len(path.runs) > 1 else []:
        gain, own, these = path.gain[run, None].astype(np.float32), shape, weights[:, run]
        inner = these.sum(axis=(0, 2)) > 0
        if inner.sum() < 8:
            continue
        for _ in range(2):
            precision = (these * gain**2).sum(axis=1, keepdims=True) + 1e-12
            own = (these * gain * steady[:, run]).sum(axis=1, keepdims=True) / precision
            these = _weights(steady[:, run] - gain * own, inner)
        level, noise = (power(shape) + power(own)) / 2 + 1e-30, 3 / precision
        if (clear := level > 10 * noise).sum() >= 3:
            apart = max(0, np.median(((power(own - shape) - noise) / level)[clear])) * level
            shapes[:, run] += (own - shape) * apart / (apart + noise)
    return shapes
