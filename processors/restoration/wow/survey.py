"""Decides, stretch by stretch, whether there is wow and what shows it best."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from takesmith.dsp.resample import resample
from takesmith.restoration.wow.consensus import Consensus, consensus, sharpened, strongest_hz
from takesmith.restoration.wow.partials import FRAME_RATE, RATE
from takesmith.restoration.wow.tones import LOWEST_PILOT_HZ, Tones, find_pilot
from takesmith.source import Audio, Source
from takesmith.task import Task

FINER = 4
CURVE_RATE = FINER * FRAME_RATE  # 345 Hz, for the flutter that a tone shows
STRETCH_S, OVERLAP_S, SHORTEST_S = 24, 4, 0.5
SAMPLE_ONE_IN, MOST_SAMPLES, SAMPLE_S = 6, 16, 13
# Above these, audio is changed or named. benchmarks/tape.py counts the misses and the false alarms.
AGREED, DOUBTFUL = 0.55, 0.35  # correlations between two groups of partials
PURE, HINTED = 0.8, 0.5  # shares of the curve's power at the rate of a disc
PLAIN = 15  # chi-squared a second. With less to go by, any curve comes out as one sinusoid
TURNS_A_MINUTE, OFF_SPEED = (100 / 3, 45, 78, 160), 0.04  # discs and a cylinder
LEAST_TURNS, LEAST_TURNING_S = 4, 5
TONE_SHARE = 0.3  # of the threshold: a pilot is read much more exactly than music
VIBRATO_HZ, VIBRATO_CENTS, HIGHEST_NOTE_HZ = (4, 8), 8, 4200


@dataclass(frozen=True)
class Stretch:
    """From point `start` of the curve on. `cents` is None where no wow was seen."""

    start: int
    stop: int
    cents: np.ndarray | None = None
    reference: str = ""  # what showed it. Without wow, what showed that, if anything could
    is_sure: bool = True
    hum_wavers: bool = False  # with the curve, so it was recorded before the wow came about


def survey(
    source: Source,
    task: Task,
    threshold_cents: float,
    tone_hz: float | None,
    rpm: float | None,
    *,
    sampled: bool,
) -> list[Stretch]:
    """Stretches that overlap by `OVERLAP_S` and cover the source, or an even sample of them."""
    frames = int(source.frames / source.sample_rate * FRAME_RATE) + 1
    overlap = round(OVERLAP_S * FRAME_RATE)
    count = max(1, round((frames - overlap) / ((STRETCH_S - OVERLAP_S) * FRAME_RATE)))
    starts = np.linspace(0, frames - overlap, count + 1).round().astype(int).tolist()
    spans = [(starts[index], starts[index + 1] + overlap) for index in range(count)]
    if sampled and count > 1:
        taken = min(count, max(2, count // SAMPLE_ONE_IN), MOST_SAMPLES)
        firsts = [starts[int((i + 0.5) * count / taken)] for i in range(taken)]
        spans, count = [(first, first + round(SAMPLE_S * FRAME_RATE)) for first in firsts], taken
    judge = partial(_judged, source, threshold_cents, tone_hz, rpm)
    stretches = list(task.map(judge, spans, share=0.6))
    # A hint of a disc's rate is enough next to a stretch that has that wow for certain.
    for order in (range(1, count), range(count - 2, -1, -1)):
        for index in order:
            here, beside = stretches[index], stretches[index - order.step]
            if here.reference == "disc" and beside.is_sure and _turn_alike(here, beside):
                stretches[index] = replace(here, is_sure=True)
    if sampled:  # each stands for its share of the recording
        shares = pairwise(np.linspace(0, FINER * frames, count + 1).astype(int).tolist())
        return [replace(x, start=a, stop=b) for x, (a, b) in zip(stretches, shares, strict=True)]
    return stretches


def _turn_alike(one: Stretch, other: Stretch) -> bool:
    if one.cents is None or other.cents is None:
        return False
    ratio = strongest_hz(one.cents, CURVE_RATE) / strongest_hz(other.cents, CURVE_RATE)
    return abs(ratio - 1) < OFF_SPEED


def _judged(
    source: Source,
    threshold: float,
    tone_hz: float | None,
    rpm: float | None,
    span: tuple[int, int],
) -> Stretch:
    rate, frames = source.sample_rate, span[1] - span[0]
    nothing = Stretch(FINER * span[0], FINER * span[1])
    audio = _loudest_pair(source.read(*(round(frame * rate / FRAME_RATE) for frame in span)))
    if frames < SHORTEST_S * FRAME_RATE or not audio.any():
        return nothing

    tones = Tones(audio[0], rate, FINER * frames)
    hum = tones.hum()

    def found(cents: np.ndarray, reference: str, *, is_sure: bool = True) -> Stretch:
        wavers = hum is not None and bool(hum @ cents > cents @ cents / 2)
        curve = cents.astype(np.float32)
        return Stretch(nothing.start, nothing.stop, curve, reference, is_sure, wavers)

    if tone_hz:
        is_hum = tone_hz < LOWEST_PILOT_HZ / 4
        cents = tones.hum([tone_hz]) if is_hum else tones.pilot(tones.strongest([tone_hz]))
        if cents is not None:
            return found(cents, "tone")
    music = consensus(resample(audio, rate, RATE, frames=round(frames * RATE / FRAME_RATE) - 1))
    if (hz := find_pilot(audio[0], rate)) and (cents := tones.pilot(hz)) is not None:
        sung = hz < HIGHEST_NOTE_HZ and cents.std() > VIBRATO_CENTS
        sung = sung and VIBRATO_HZ[0] < strongest_hz(cents, CURVE_RATE) < VIBRATO_HZ[1]
        # Sibilants that cross a steady pilot leave spikes, which the median passes over.
        is_deep = cents.std() > threshold or np.median(np.abs(cents)) > TONE_SHARE * threshold
        if is_deep and not sung and not _denies(music, cents):
            return found(cents, "tone")
    if music and music.agreement > AGREED and music.shared_cents > threshold:
        return found(sharpened(music.cents, FINER), "partials")
    if hum is not None and hum.std() > threshold and not _denies(music, hum) and tones.is_mains():
        return found(hum, "hum")
    if music is None:
        return nothing
    wave, share = _turning(music, rpm)
    if share > HINTED and wave.std() > threshold:
        is_sure = bool(rpm) or (share > PURE and music.weight_of(wave) > PLAIN)
        return found(sharpened(wave, FINER), "disc", is_sure=is_sure)
    if music.agreement > DOUBTFUL and music.shared_cents > threshold:
        return found(sharpened(music.cents, FINER), "partials", is_sure=False)
    usual = threshold * np.sqrt(2) * np.sin(2 * np.pi * np.arange(frames) / FRAME_RATE)
    is_steady = music.cents.std() < threshold and music.weight_of(usual) > PLAIN / 4
    return replace(nothing, reference="partials" if is_steady else "")


def _loudest_pair(audio: Audio) -> Audio:
    """At a peak of one. Tracks share their speed, and a mix of them might cancel."""
    audio = audio / (np.abs(audio).max(initial=0) or 1)
    return audio[np.argsort(-audio.var(axis=1), kind="stable")[:2]] if audio.size else audio


def _denies(music: Consensus | None, cents: np.ndarray) -> bool:
    """Whether the music is plainly steadier than a tone, which then wobbles by itself."""
    if music is None:
        return False
    slow = np.convolve(cents, np.hanning(8 * FINER + 1) / (4 * FINER), "same")[::FINER]
    return bool(music.weight_of(slow) > PLAIN and music.cents.std() < slow.std() / 2)


def _turning(music: Consensus, rpm: float | None) -> tuple[np.ndarray, float]:
    """The best sinusoid at a rate at which discs turn, and its share of the curve."""
    seconds = len(music.cents) / FRAME_RATE
    if rpm:
        return music.turning(rpm / 60, OFF_SPEED)
    hz = music.strongest_hz()
    is_disc = any(abs(60 * hz / speed - 1) < OFF_SPEED for speed in TURNS_A_MINUTE)
    if is_disc and seconds >= max(LEAST_TURNING_S, LEAST_TURNS / hz):
        return music.turning(hz, OFF_SPEED)
    return music.cents, 0.0
