"""Finds the steady sounds in one stretch, and says which of them cannot be music."""

import math
from typing import Literal, NamedTuple

import numpy as np

from takesmith.restoration.hum.fit import DOUBT_ALONE, Hum, fit_hum
from takesmith.restoration.hum.search import HIGHEST_HZ, Lines
from takesmith.restoration.hum.whines import WHINE_HZ, steady_tones
from takesmith.source import Audio

MAINS_HZ = (50.0, 60.0)
# Shares of the frequency: the mains with a recorder's clock, a tape at the wrong speed, and a
# frequency that the user gives. The notes nearest to the mains are 2 % away.
ON_SPEED, OFF_SPEED, GIVEN = 0.005, 0.082, 0.015
MOST_HUMS, MOST_TONES = 3, 3  # that are fitted in one stretch
# The search's evidence that is enough for a fit, and that makes a hum likely. Loops and bass lines
# reach 25 somewhere in the wide range, but seldom 12 at the mains.
TRACE, LIKELY = {"hum": 6.0, "off-speed hum": 18.0}, {"hum": 12.0, "off-speed hum": 28.0}
# How far the clearest line of a likely one stands above its uncertainty. A fit to noise reaches 20.
CLEAR_DB = {"hum": 17.0, "off-speed hum": 24.0, "whine": 38.0, "tone": 38.0}
# Cuts and a late start weaken the search's evidence, but not the fit. So a fit at the mains with
# three clear lines is likely anyway, if one of them is this clear.
PLAIN_DB = 38.0
UNPITCHED_HZ, UNPITCHED_CLEAR_DB = 8000.0, 26.0  # no cymbal or bell rings on for long up there
FAINTEST_DB = -55.0  # against the programme
# Electrical sounds last and hold their level, where notes come and go and die away.
LASTING, SWELL_DB = 0.8, 9.0
LOUDEST_DB = -6.0  # a louder sound that is not the mains may be the programme itself
FALLING = 0.7  # of the time, a drum's level falls. That of hum falls as often as it rises
HIGHEST_NOTE_HZ, IN_TUNE_CENTS = 4200.0, 6.0
PLAYER_SWELL_DB, PLAYER_CENTS = 1.5, 15.0  # who does not hold a level exactly, misses the pitch too
# Only an oscillator holds so many harmonics steady, and that is tuned more exactly than a pipe.
OSCILLATOR_HARMONICS, OSCILLATOR_CENTS = 30, 2.0
# One line could be anything, and taking a faint one gains little.
LONE_SHARE, LONE_DB, PROOF = 0.9, -30.0, 30.0
NOTE_S = 3.0  # a band that is not at concert pitch may hold a note at the mains for so long
BRIEF = "it is too brief to be told from a note"

Kind = Literal["hum", "off-speed hum", "whine", "tone"]


class Sighting(NamedTuple):
    kind: Kind
    frequency_hz: float
    evidence: float
    power: float
    spans: list[tuple[int, int]]  # in frames of the stretch
    likely: bool  # it is steady and clear; otherwise it counts only beside one that is
    doubt: str = ""  # why it may be wanted all the same

    @property
    def unwanted(self) -> bool:
        return self.likely and not self.doubt


def survey(audio: Audio, sample_rate: float, programme: float) -> tuple[list[Sighting], Audio]:
    """What is there, and the sum of what is unwanted.

    Each sound is fitted and set aside, so that it neither hides nor passes for another.
    """
    sightings, tried, unwanted = list[Sighting](), list[float](), np.zeros_like(audio)
    rest, searched = audio, None

    def fit(kind: Kind, hz: float, evidence: float) -> None:
        nonlocal rest
        tried.append(hz)
        hum = fit_hum(rest, sample_rate, hz)
        if hum and kind in ("whine", "tone") and (step := _common_step(hum)) > 1:
            kind = "whine" if hz * step >= WHINE_HZ else "tone"
            hum = fit_hum(rest, sample_rate, hum.frequency_hz * step)
        if hum and hum.powers.sum() > programme * _ratio(FAINTEST_DB):
            sightings.append(_judged(kind, hum, evidence, audio, sample_rate, programme))
            if sightings[-1].likely:
                rest = rest - hum.waveform
            if sightings[-1].unwanted:
                unwanted[:] += hum.waveform

    for _ in range(MOST_HUMS):
        if searched is not rest:
            searched, lines = rest, Lines(rest, sample_rate)
        if not (found := _likeliest_hum(lines, tried)):
            break
        fit(*found)
    tones = steady_tones(rest, sample_rate)
    low = [hz for hz in tones if hz < WHINE_HZ][:1]
    for hz in ([hz for hz in tones if hz >= WHINE_HZ] + low)[:MOST_TONES]:
        fit("whine" if hz >= WHINE_HZ else "tone", hz, 0)
    return sightings, unwanted


def nearest_frequency(audio: Audio, sample_rate: float, given_hz: float) -> float:
    """The exact frequency of the hum or whine that the user has named."""
    if given_hz < HIGHEST_HZ / (1 + GIVEN):
        lines = Lines(audio, sample_rate)
        evidence, hz = lines.best(given_hz * (1 - GIVEN), given_hz * (1 + GIVEN), ())
        return hz if evidence > TRACE["hum"] / 2 else given_hz
    near = (hz for hz in steady_tones(audio, sample_rate) if abs(hz / given_hz - 1) < GIVEN)
    return next(near, given_hz)


def clearness_db(hum: Hum) -> float:
    return 10 * math.log10(hum.clearness.max() + 1e-9)


def _common_step(hum: Hum) -> int:
    """More than one if the search took the music's lines for a lower fundamental of the sound."""
    return math.gcd(*(np.flatnonzero(hum.powers > 0.01 * hum.powers.max()) + 1))


def _ratio(db: float) -> float:
    return 10 ** (db / 10)


def _likeliest_hum(lines: Lines, tried: list[float]) -> tuple[Kind, float, float] | None:
    found: list[tuple[Kind, float, float]] = []
    for mains in MAINS_HZ:
        for reach in (ON_SPEED, OFF_SPEED):
            evidence, hz = lines.best(mains * (1 - reach), mains * (1 + reach), tried)
            kind: Kind = "hum" if abs(hz / mains - 1) <= ON_SPEED else "off-speed hum"
            if evidence >= TRACE[kind]:
                found.append((kind, hz, evidence))
    return max(found, key=lambda one: one[2] / LIKELY[one[0]], default=None)


def _judged(
    kind: Kind, hum: Hum, evidence: float, audio: Audio, sample_rate: float, programme: float
) -> Sighting:
    hz, power = hum.frequency_hz, float(hum.powers.sum())
    clear_db = UNPITCHED_CLEAR_DB if hz > UNPITCHED_HZ else CLEAR_DB[kind]
    likely = evidence >= LIKELY.get(kind, 0) and clearness_db(hum) >= clear_db
    doubt = ""
    if kind == "hum":
        likely |= (hum.clearness > _ratio(clear_db)).sum() >= 3 and clearness_db(hum) >= PLAIN_DB
        if evidence < PROOF:
            likely &= hum.swell_db < SWELL_DB
            if hum.powers.max() > LONE_SHARE * power and power < programme * _ratio(LONE_DB):
                doubt = "it is one faint line"
            if sum(b - a for a, b in hum.spans) < min(NOTE_S * sample_rate, audio.shape[1] / 2):
                doubt = BRIEF
        if power > programme * _ratio(LOUDEST_DB) and _dies_away(hum, audio, sample_rate):
            doubt = "it is as loud as the programme, and dies away as a bass drum does"
    else:
        likely &= hum.swell_db < SWELL_DB and _lasting(hum, audio) >= LASTING
        if hz < HIGHEST_NOTE_HZ and _in_tune(hum):
            doubt = "it is in tune, and may be a held note"
        elif power > programme * _ratio(LOUDEST_DB):
            doubt = "it is as loud as the programme"
        elif kind == "tone":
            doubt = "it may be a held note"
    return Sighting(kind, hz, evidence, power, hum.spans, likely, doubt)


def _lasting(hum: Hum, audio: Audio) -> float:
    """The share of the stretch in which it sounds, leaving out gaps too quiet to hold it."""
    starts = np.arange(0, audio.shape[1], max(1, audio.shape[1] // 256))
    levels = np.add.reduceat(np.square(audio, dtype=np.float64).mean(axis=0), starts)
    sounding = np.diff(starts, append=audio.shape[1]) * hum.powers.sum() < 4 * levels
    covered = np.any([(start <= starts) & (starts < stop) for start, stop in hum.spans], axis=0)
    return (covered & sounding).sum() / max(1, sounding.sum())


def _dies_away(hum: Hum, audio: Audio, sample_rate: float) -> bool:
    """Whether the recording's level at the fundamental falls slowly and rises at once."""
    size = round(2 * sample_rate / hum.frequency_hz)
    blocks = audio[:, : audio.shape[1] // size * size].reshape(len(audio), -1, size)
    probe = np.exp(4j * np.pi * np.arange(size) / size) * np.hanning(size)
    levels = abs(blocks @ probe).sum(axis=0)
    changes = levels[2:] - levels[:-2]
    return bool(np.sum(changes < 0) > FALLING * np.count_nonzero(changes))


def _in_tune(hum: Hum) -> bool:
    """On a semitone of A = 440 Hz. A player who wanders may also be further off."""
    cents = (1200 * math.log2(hum.frequency_hz / 440) + 50) % 100 - 50
    rich = (hum.clearness > DOUBT_ALONE).sum() >= OSCILLATOR_HARMONICS
    leeway = OSCILLATOR_CENTS if rich else IN_TUNE_CENTS
    if hum.swell_db > PLAYER_SWELL_DB:
        leeway = PLAYER_CENTS
    return abs(cents) < leeway + 3 * 1200 * math.log2(1 + hum.wander)
