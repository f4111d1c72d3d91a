"""Measures for bleed and alignment."""

import numpy as np
from scipy.signal import correlate, csd, welch

from benchmarks.cases import RATE, Audio, Case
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


MEASURES = {"bleed": closer, "align": aligned}
