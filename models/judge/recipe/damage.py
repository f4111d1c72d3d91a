"""Faults to add to a programme that has an RMS level of one. Each is (frames,)."""

import numpy as np

from takesmith.models.click_judge.recipe import clicks
from takesmith.models.training import effects
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, Random, unit
from takesmith.models.training.meant.shaping import between, butterworth, lay, seconds, wandering

_TABLE = 8192


def under_db(rng: Random, least: float, most: float) -> np.float32:
    return np.float32(10 ** (-rng.uniform(least, most) / 20))


def hum(rng: Random, frames: int) -> Audio:
    """The mains, on speed or off, or a whine. It drifts, and may swell or be switched."""
    kind, hz = rng.random(), rng.choice([50.0, 60.0]) * (1 + rng.normal(0, 0.0012))
    if kind < 0.35:
        hz *= rng.uniform(0.925, 1.075)
    elif kind < 0.57:
        hz = rng.choice([1000, 15625, 15734, *(between(rng, 700, 18000) for _ in range(4))])
    count = int(min(rng.choice([1, 2, 4, 8, 16, 40, 100, 200]), 20000 // hz))
    numbers = np.arange(1, count + 1)
    levels = numbers ** -rng.uniform(0, 1.8) * np.exp(rng.normal(0, rng.choice([0.1, 0.9]), count))
    if count > 2 and hz < 100:  # a transformer's are odd, and a rectifier's even
        levels[rng.integers(2) :: 2] *= between(rng, 0.03, 1) ** (rng.random() < 0.6)
    spectrum = np.zeros(_TABLE // 2 + 1, complex)
    spectrum[numbers] = levels * np.exp(1j * rng.choice([0.5, 7]) * rng.random(count))
    speed = 1 + wandering(rng, frames, between(rng, 1e-5, 4e-4), rng.uniform(2, 6)).astype(float)
    if rng.random() < 0.08:
        speed += between(rng, 3e-4, 2e-3) * np.sin(rng.uniform(3, 9) * seconds(frames))
    places = np.cumsum(speed) * (hz / SAMPLE_RATE) % 1 * _TABLE
    cycle = np.fft.irfft(spectrum)
    sound = np.interp(places, np.arange(_TABLE + 1), np.r_[cycle, cycle[0]])
    swell = rng.choice([0.005, 0.03, 0.1, 0.4]) if kind > 0.57 else between(rng, 0.002, 0.08)
    sound = unit(sound * np.exp(wandering(rng, frames, swell, rng.uniform(0.5, 3))))
    if rng.random() < (0.22 if hz < 100 else 0.03):
        sound *= (np.arange(frames) < rng.uniform(0.3, 0.7) * frames)[:: rng.choice([-1, 1])]
    return sound * under_db(rng, 2 if hz < 100 else 10, rng.choice([25, 45]))


def low_end(rng: Random, frames: int) -> Audio:
    """An offset, a turntable's rumble, or wind."""
    if (kind := rng.random()) < 0.5:
        takes = rng.normal(0, 1, rng.choice([1, 1, 2, 3]))
        return unit(takes[np.arange(frames) * len(takes) // frames]) * under_db(rng, -3, 32)
    curve = effects.low_pass(between(rng, 5, 60), int(rng.integers(1, 6)))
    curve *= effects.high_pass(between(rng, 2, 20), 2) * effects.tone_curve(rng, 3)
    sound = effects.filtered(rng.standard_normal(frames, np.float32), curve)
    if kind < 0.65:
        sound *= np.exp(wandering(rng, frames, 0.6, between(rng, 0.4, 3)))
    return unit(sound) * under_db(rng, -6, 20)


def crackle(discs: list[clicks.Disc], rng: Random, frames: int) -> tuple[Audio, Audio]:
    """Clicks, and the hiss or the thumps that come with them."""
    bank, kind = [click for disc in discs for click in disc.clicks], rng.random()
    pieces, pair = range(-(-frames // clicks.FRAMES)), np.zeros((frames, 2), np.float32)

    if kind < 0.18:
        pair += under_db(rng, 6, 36) * _surface(discs, rng, frames)
    if 0.13 < kind < 0.45:
        pair[:, 1] += clicks.track(bank, rng, frames)
    if 0.4 < kind < 0.62:
        pair += np.concatenate([clicks.scratches(bank, rng) for _ in pieces])[:frames]
    if kind > 0.62:
        pair[:, 1], pair[:, 0] = _one_click_again(bank, rng, frames)
    return pair[:, 1], pair[:, 0]


def _one_click_again(bank: list[np.ndarray], rng: Random, frames: int) -> tuple[Audio, Audio]:
    """Here and there, or evenly: a scratch once a turn, a clock that slips, a fence's pulses."""
    track, shape = np.zeros(frames, np.float32), rng.choice([0, 0, 0, 1, 3, 3, 4])
    click = bank[rng.integers(len(bank))] if shape == 4 else clicks.made_up(shape, rng)
    if not shape and rng.random() < 0.6:
        click = rng.uniform(-1, 1, rng.integers(1, 7))
    # A burst of noise on a quick pulse may be a drum machine's.
    step = SAMPLE_RATE * between(rng, 0.7 if shape == 1 else 0.04, 2)
    thumps, thump = np.zeros_like(track), np.zeros(1)
    if rng.random() < 0.35:  # a scratch that throws the stylus, at one of a disc's speeds
        step, click = SAMPLE_RATE * 60 / rng.choice([100 / 3, 45, 78]), clicks.made_up(1, rng)
        click = click if rng.random() < 0.5 else rng.standard_normal(rng.integers(8, 90))
        age = seconds(SAMPLE_RATE // 3)
        thump = np.sin(between(rng, 80, 700) * age) * np.exp(-between(rng, 12, 80) * age)
        thump = thump * abs(click).max() * between(rng, 0.03, 0.5)
    first, stop = (0, frames) if rng.random() < 0.7 else np.sort(rng.integers(frames, size=2))
    starts = np.arange(first + rng.uniform(0, step), stop, step)
    height, spread = between(rng, 0.5, 25) / abs(click).max(), rng.choice([0, 0, 0.2, 0.5])
    for start in starts if rng.random() < 0.65 else rng.integers(frames, size=rng.integers(1, 4)):
        size = height * rng.normal(1, spread)
        lay(track, click * size, start)
        lay(thumps, thump * size, start)
    return track, thumps


def _surface(discs: list[clicks.Disc], rng: Random, frames: int) -> np.ndarray:
    if rng.random() < 0.5:
        return clicks.shellac(rng, frames)
    disc = discs[rng.integers(len(discs))]
    return np.concatenate([disc.surface(rng) for _ in range(-(-frames // clicks.FRAMES))])[:frames]


def tape_dropouts(audio: Audio, rng: Random) -> Audio:
    """Dulls `audio` in place for moments, and returns how far the tape has lifted."""
    lift, rate = np.zeros_like(audio), between(rng, 0.2, 3) / SAMPLE_RATE
    for start in rng.integers(len(audio), size=1 + int(rate * len(audio))):
        frames = int(between(rng, 0.012, 0.2) * SAMPLE_RATE)
        lay(lift, np.hanning(frames) ** between(rng, 0.25, 1.2) * rng.uniform(0.7, 1), start)
    hz, lift = between(rng, 700, 5000), lift.clip(max=1)
    dull = butterworth(butterworth(audio[::-1], "lowpass", hz, 1)[::-1], "lowpass", hz, 1)
    audio += lift * (under_db(rng, 0, 12) * dull - audio)
    return lift


def clip(audio: Audio, rng: Random) -> np.ndarray:
    """Clips `audio` in place, and returns where."""
    given, chance = audio.copy(), rng.random()
    takes = np.split(audio, np.sort(rng.integers(len(audio), size=rng.choice([0, 0, 0, 0, 1]))))
    for number, take in enumerate(take for take in takes if len(take) > 64):
        share = between(rng, 0.1, 0.45) if chance < 0.14 else between(rng, 0.0007, 0.1)
        level = np.quantile(abs(take[::3]), 1 - share)
        other = rng.choice([1, 1, 1, rng.uniform(0.8, 1.25), 100])
        if level > 0.05 and (not number or rng.random() < 0.6):
            low, high = rng.permutation([level, other * level]).astype(np.float32)
            take[:] = take.clip(-low, high)
    where = audio != given
    if len(takes) > 1:
        takes[rng.integers(2)] *= under_db(rng, 0, 9)
    return where


def lose_buffers(audio: Audio, rng: Random, sample_rate: float) -> np.ndarray:
    """Zeros, held values or repeats, in place. Returns rows of start and stop."""

    def length() -> int:
        if rng.random() < 0.55:
            return int(2 ** rng.integers(5, 13) * max(1, sample_rate // 44100) ** rng.integers(2))
        longest_s = 0.4 if rng.random() < 0.1 else 0.09
        return int(sample_rate * rng.choice([0.01, 0.02, *(between(rng, 6e-4, longest_s),) * 4]))

    size, kind = max(24, length()), rng.choice(["zeros", "held", "repeat"], p=[0.62, 0.15, 0.23])
    step = max(between(rng, 0.15, 8) * sample_rate, 14 * size)
    starts = np.arange(rng.uniform(0, min(step, len(audio))), len(audio), step)
    starts += rng.choice([0, 0.3, 0.3, 0.8]) * step * rng.random(len(starts))
    if rng.random() < 0.12:  # a burst
        starts = np.r_[starts, starts[0] + size * np.cumsum(rng.integers(2, 6, 3))]
    varied, gaps = rng.random() < 0.25, [(0, 0)]
    for start in np.sort(starts).astype(int).tolist():
        size = max(24, length()) if varied else size
        stop = start + size * (rng.choice([1, 1, 1, 2, 3]) if size < 1100 else 1)
        if start > gaps[-1][1] + size and stop < len(audio) - 64:
            fills = {"zeros": 0, "held": audio[start - 1]}
            audio[start:stop] = fills.get(
                kind, np.resize(audio[start - size : start], stop - start)
            )
            gaps.append((start, stop))
    return np.array(gaps)[1:]
