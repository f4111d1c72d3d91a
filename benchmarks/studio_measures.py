"""Measures for bleed, alignment and doubles."""

import numpy as np
from scipy.fft import dct
from scipy.signal import correlate, csd, stft, welch

from benchmarks.cases import RATE, Audio, Case
from benchmarks.field_measures import sound
from benchmarks.measures import sdr_db

Results = dict[str, Audio]


def closer(case: Case, results: Results) -> dict[str, float]:
    """The mean over the tracks, and the worst of them."""
    after = np.array([sdr_db(truth, results[name]) for name, truth in case.truth.items()])
    if case.group == "clean":
        return {"sdr_db": after.min()}
    gains = after - [
        sdr_db(truth, case.tracks.get(name, case.given)) for name, truth in case.truth.items()
    ]
    return {"sdr_gain_db": gains.mean()} | ({"worst_gain_db": gains.min()} if case.tracks else {})


def phase_match(guide: Audio, other: Audio) -> float:
    """1 if all that the two share is in phase, 0 if it is anyhow, and -1 if it cancels."""
    hz, shared = csd(guide[:, 0], other[:, 0], RATE, nperseg=8192)
    powers = welch(guide[:, 0], nperseg=8192)[1] * welch(other[:, 0], nperseg=8192)[1] / RATE**2
    weight = (abs(shared) ** 2 / (powers + 1e-40) * powers**0.125 / np.maximum(hz, 1))[hz > 30]
    return float(np.average(np.cos(np.angle(shared))[hz > 30], weights=weight))


def aligned(case: Case, results: Results) -> dict[str, float]:
    result, truth = results[""], case.truth[""]
    if case.group == "clean":
        return closer(case, results)
    if case.group == "drift":
        parts = zip(
            *(np.array_split(np.diff(a[RATE:-RATE, 0]), 5) for a in (result, truth)), strict=True
        )
        return {
            "late_ms": max(abs(abs(correlate(a, b)).argmax() - len(b) + 1) for a, b in parts)
            * 1000
            / RATE
        }
    before, after = (
        np.add.reduceat(welch(a[:, 0], nperseg=8192)[1], 8 * 2 ** np.arange(9))[:-1]
        for a in (case.given, result)
    )
    heard = before > 1e-4 * before.max()
    return {
        "phase_match": phase_match(case.guides[0], result),
        "tone_changed_db": abs(10 * np.log10(after / before))[heard].max(),
    }


def sounds_of_speech(audio: Audio) -> np.ndarray:
    """The spectrum's outline every 10 ms, which tells vowels and consonants apart but not pitch."""
    power = abs(stft(audio[:, 0] / audio.std(), nperseg=1102, noverlap=661, nfft=2048)[2]) ** 2
    edges = np.unique((700 * (np.geomspace(1.15, 15, 33) - 1) * 2048 / RATE).astype(int))
    outline = dct(np.log(np.add.reduceat(power, edges)[:-1] + 1e-5), axis=0, norm="ortho")[:10].T
    return (outline - outline.mean(0)) / outline.std(0) ** 0.5


def apart_ms(lead: Audio, double: Audio) -> float:
    """How far the double is from the lead, at the moments when the lead's sound changes."""
    ours, theirs = sounds_of_speech(lead), sounds_of_speech(double)
    cost = np.linalg.norm(ours[:, None] - theirs[None], axis=2)
    total, steps = cost[0] + 0.5 * np.arange(len(theirs)), []
    for row in cost[1:]:
        options = np.stack(
            [
                np.pad(total, (k, 0), constant_values=np.inf)[: len(row)] + (k != 1) * 0.7
                for k in range(4)
            ]
        )
        steps.append(options.argmin(0))
        total = options.min(0) + row
    path = [len(theirs) - 1]
    for step in steps[::-1]:
        path.append(path[-1] - step[path[-1]])
    change = np.linalg.norm(np.roll(ours, -2, 0) - np.roll(ours, 2, 0), axis=1)
    late = abs(np.array(path[::-1]) - np.arange(len(ours)))
    return 10 * float(np.mean(np.minimum(late[change > np.percentile(change, 80)], 30)))


def clarity_db(audio: Audio) -> float:
    harmonicity = sound(audio).to_harmonicity_cc().values[0]
    return float(np.mean(harmonicity[harmonicity > 5]))


def tightened(case: Case, results: Results) -> dict[str, float]:
    if case.group == "clean":
        return closer(case, results)
    result = results[""]
    return {
        "apart_ms": apart_ms(case.guides[0], result),
        "clarity_lost_db": clarity_db(case.given) - clarity_db(result),
    }


MEASURES = {"bleed": closer, "align": aligned, "doubles": tightened}
