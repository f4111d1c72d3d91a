"""Hum, buzz and whines: steady sounds, each fitted as one waveform that repeats.

Drones, pedal notes and tuned bass drums fit as well. The facts say how near the mains or a semitone
it lies, what harmonics it has, and whether it lasts, swells or follows the music.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from takesmith.dsp.periodic.fit import DOUBT_ALONE, Hum, fit_hum
from takesmith.dsp.resample import resample
from takesmith.models.judge.events import Events, log
from takesmith.models.judge.heard import LOW_RATE, Heard
from takesmith.models.judge.proposals.mains import HIGHEST_HZ, Lines
from takesmith.models.judge.proposals.whines import WHINE_HZ, steady_tones
from takesmith.source import Audio

KINDS = HUM, OFF_SPEED_HUM, WHINE, TONE = "hum", "off-speed hum", "whine", "tone"
MAINS_HZ = (50.0, 60.0)
# Shares of the frequency: the mains with a recorder's clock, a tape at the wrong speed, and a
# frequency that the user gives. The notes nearest to the mains are 2 % away.
ON_SPEED, OFF_SPEED, GIVEN = 0.005, 0.082, 0.015
# The search's evidence that is worth a fit. Chance gives more in the wider range.
TRACES = {HUM: 6.0, OFF_SPEED_HUM: 18.0}
FAINT_TRACE = 0.3  # of that, where hum is expected
SHORTEST_S = 0.5
_MOST_FITS = 3  # of hums, and of other tones
_FAINTEST = 10 ** (-55 / 10)  # of the stretch's power
_CLEAR = 50  # times its uncertainty: a line this clear may have hidden another
_HARMONICS = 12
FACTS = 2 * _HARMONICS + len(KINDS) + 32


class Tone(NamedTuple):
    """An event's details."""

    kind: str
    hum: Hum  # at the stretch's own scale


def propose(heard: Heard, *, expected: bool) -> Events:
    """Each sound is fitted and set aside, so that it neither hides nor passes for another."""
    rate, tried = heard.sample_rate, list[float]()
    rows: list[tuple[tuple[int, int], np.ndarray, Tone]] = []
    if heard.audio.shape[1] < SHORTEST_S * rate:
        return Events.of([], FACTS)
    rest = heard.audio
    lines = Lines(np.stack([channel.low for channel in heard.channels]))

    def fit(kind: str, hz: float, evidence: float) -> Hum | None:
        nonlocal rest
        tried.append(hz)
        hum = fit_hum(rest, rate, hz)
        step = _common_step(hum) if hum else 1
        if hum and step > 1 and (kind in (WHINE, TONE) or hz * step >= WHINE_HZ):
            kind = WHINE if hz * step >= WHINE_HZ else TONE
            hum = fit_hum(rest, rate, hum.frequency_hz * step)
        if not hum or hum.powers.sum() <= _FAINTEST * np.square(rest, dtype=float).mean():
            return None
        span = hum.spans[0][0], hum.spans[-1][1]
        rows.append((span, _facts(kind, hum, evidence, len(rows), heard), Tone(kind, hum)))
        rest = rest - hum.waveform
        return hum

    for turn in range(_MOST_FITS):
        found = max(_hums(lines, tried), default=(0, HUM, 0, 0))
        if found[0] < (FAINT_TRACE if expected and not turn else 1):
            break
        if (hum := fit(*found[1:])) and hum.clearness.max() > _CLEAR:
            lines = Lines(_low(rest[[rows[0] for rows in heard.rows]], rate))
    tones = steady_tones(rest, rate)
    low = [hz for hz in tones if hz < WHINE_HZ][:1]
    for hz in ([hz for hz in tones if hz >= WHINE_HZ] + low)[:_MOST_FITS]:
        fit(WHINE if hz >= WHINE_HZ else TONE, hz, 0)
    return Events.of(rows, FACTS)


def nearest_frequency(audio: Audio, sample_rate: float, given_hz: float) -> float:
    """The exact frequency of the hum or whine that the user has named."""
    if given_hz < HIGHEST_HZ / (1 + GIVEN):
        lines = Lines(_low(audio, sample_rate))
        evidence, hz = lines.best(given_hz * (1 - GIVEN), given_hz * (1 + GIVEN), ())
        return hz if evidence > TRACES[HUM] / 2 else given_hz
    near = (hz for hz in steady_tones(audio, sample_rate) if abs(hz / given_hz - 1) < GIVEN)
    return next(near, given_hz)


def _low(audio: Audio, sample_rate: float) -> Audio:
    return resample(audio / (abs(audio).max() or 1), sample_rate, LOW_RATE)


def _hums(lines: Lines, tried: list[float]) -> Iterator[tuple[float, str, float, float]]:
    """Each one's evidence against its trace, its kind, its frequency and its evidence."""
    for mains in MAINS_HZ:
        for reach in (ON_SPEED, OFF_SPEED):
            evidence, hz = lines.best(mains * (1 - reach), mains * (1 + reach), tried)
            kind = HUM if abs(hz / mains - 1) <= ON_SPEED else OFF_SPEED_HUM
            yield evidence / TRACES[kind], kind, hz, evidence


def _common_step(hum: Hum) -> int:
    """More than one if the search took the music's lines for a lower fundamental of the sound."""
    steps = range(1, hum.powers.argmax() + 2)
    return max(
        step for step in steps if hum.powers[step - 1 :: step].sum() >= 0.95 * hum.powers.sum()
    )


def _facts(kind: str, hum: Hum, evidence: float, rank: int, heard: Heard) -> np.ndarray:
    rate, hz, channel = heard.sample_rate, hum.frequency_hz, heard.channels[heard.loudest]
    frames, power = len(channel.signal), hum.powers.sum()
    cell = max(1, round(2 * rate / 55))
    given, fitted = (
        part[: frames // cell * cell].reshape(-1, cell)
        for part in (channel.signal, hum.waveform[heard.rows[heard.loudest][0]] / channel.peak)
    )
    whole, own, rest = (np.square(x).mean(axis=1) + 1e-12 for x in (given, fitted, given - fitted))
    sounding, quietest = own > own.max() / 100, whole.argsort()[: 1 + len(whole) // 10]
    changes = np.diff(np.log(own[sounding]))
    strongest = hz * (1 + hum.powers.argmax())
    lengths_s = np.diff(hum.spans)[:, 0] / rate
    ratios = [
        hz / 60,
        strongest / 200,
        min(abs(hz / mains - 1) for mains in MAINS_HZ) + 2e-4,
        *(abs((1200 * math.log2(each / 440) + 50) % 100 - 50) + 0.3 for each in (hz, strongest)),
        1 + evidence,
        1 + rank,
        hum.swell_db + 0.1,
        hum.wander + 1e-5,
        own.mean() / whole.mean(),
        rest.mean() / whole.mean(),
        rest[quietest].mean() / whole[quietest].mean(),
        whole[quietest].mean() / (own[sounding].mean()),
        np.median(rest / whole),
        hum.powers.max() / power,
        hum.powers[_HARMONICS:].sum() / power,
        1 + np.count_nonzero(hum.clearness > DOUBT_ALONE),
        *np.sort(np.pad(hum.clearness, (0, 4)))[-4:] + 1,
        len(lengths_s),
        lengths_s.max(),
        frames / rate,
        1.02 - sounding.mean(),
        0.02 + sounding.argmax() / len(own),
        0.02 + sounding[::-1].argmax() / len(own),
        1e-3 + (changes.std() if len(changes) else 0),
        len(heard.channels),
    ]
    levels = np.log([own, rest, whole])
    levels -= levels.mean(axis=1, keepdims=True)
    follows = (
        levels[1:]
        @ levels[0]
        / (np.linalg.norm(levels[1:], axis=1) * np.linalg.norm(levels[0]) + 1)
    )
    return np.concatenate(
        [
            [kind == each for each in KINDS],
            log(ratios),
            follows,
            [np.sign(changes).sum() / (len(changes) + 1)],
            log(np.pad(hum.powers / power, (0, _HARMONICS))[:_HARMONICS], 1e-4),
            np.log1p(np.pad(hum.clearness, (0, _HARMONICS))[:_HARMONICS]),
        ]
    )
