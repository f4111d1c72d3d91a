"""Wavelet shrinkage with the thresholds and rules that Delgado Castro (2010) compares.

Where we depart from the source:

- Where its prose and its program disagree on the limiter, we follow the program, which made its
  settings: signed deviations, boosted values in the history, an update every 7 coefficients.
- The noise is a span in seconds, since its 1,000 coefficients of D8 last 5.8 s, and reach the
  music.
- The alternative rule's width comes from the largest magnitude, not the largest signed value. With
  a depth over 1 it stops at zero, since a flipped coefficient is new noise.
- It sets each disc's depths by ear. `wavelet-78` has 1.1, 0.6, 0.6, 0.7, 1 for D3 to D7, within the
  range of its six discs. `--set waveletdenoise.depths="1 1 1.1 0.7 0.6 0.6 1 1 1"` gives
  *Maricuela*'s.
- Donoho's thresholds have their standard form, with the median and ln; `as_listed` gives the
  thesis's.
- The limiter waits in digital silence, which would set its limit to zero and erase the next attack.
- Settings follow their octaves at any rate, and blocks give the same result as one transform.
"""

import math
from typing import Any

import numpy as np

from takesmith.errors import ParameterError, TakesmithError
from takesmith.parameters import Choice, Flag, Integer, Number, Span
from takesmith.processor import Restorer, blend
from takesmith.restoration.noise.noise_print import NoisePrint
from takesmith.restoration.noise.reducer import NO_NOISE, noise_report, throughout, untouched
from takesmith.restoration.wavelet_bands import BANDS, TAPS, Bands, PerBand
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task

LEAD_IN_S = (0.0, 1.0)
LONGEST_NOISE_S = 30
UNLIMITED_DB = 80.0
GAUSSIAN_MEDIAN = 0.6745
_STEPS_AN_OCTAVE, _OCTAVES = 64, (-40, 24)
_LEVELS = 2 ** np.arange(*_OCTAVES, 1 / _STEPS_AN_OCTAVE)


def shrink(
    band: np.ndarray, rule: str, *, threshold: np.ndarray, spread: np.ndarray, depth: float
) -> np.ndarray:
    """The thesis calls `threshold` T, `spread` M and `depth` Q. Only its own rule uses M and Q."""
    size = np.abs(band)
    if rule == "soft":
        kept = size - threshold
    elif rule == "mid":
        kept = np.minimum(2 * (size - threshold), size)
    elif rule == "alternative":
        kept = np.where(size < spread * threshold, np.maximum(size - depth * threshold, 0), size)
    else:
        kept = size
    return np.sign(band) * np.where(size < threshold, 0, kept)


class WaveletDenoise(Restorer):
    """Shrinks wavelet coefficients, by thresholds taken from a noise-only lead-in.

    From A. Delgado Castro, Restauración de grabaciones de audio antiguas mediante el método de
    recorte de coeficientes en el dominio wavelet, Universidad de Costa Rica, 2010.

    >>> hiss = np.random.default_rng(0).normal(0, 0.01, 88200)
    >>> bool(WaveletDenoise()(hiss, 44100).std() < 0.005)
    True
    """

    published = True
    reduction_db = Number(
        UNLIMITED_DB,
        0,
        UNLIMITED_DB,
        unit="dB",
        help="The most that the noise is turned down; 80 sets no limit.",
    )
    noise_region = Span(help="A stretch of bare noise; by default the first second.")
    threshold = Choice(
        "multilevel",
        ("multilevel", "universal", "scale-dependent"),
        help="Each band's noise in the lead-in, Donoho's one threshold, or his for each band.",
    )
    rule = Choice(
        "alternative",
        ("alternative", "hard", "soft", "mid"),
        help="What becomes of coefficients above the threshold.",
    )
    depths = PerBand(
        "1", 0, 4, help="What the alternative rule subtracts, in thresholds: one number, or nine."
    )
    finest_band = Integer(1, 1, BANDS, help="The first band to shrink; 1 is D1, above 11 kHz.")
    coarsest_band = Integer(BANDS, 1, BANDS, help="The last band to shrink; 9 is A8, below 86 Hz.")
    as_listed = Flag(
        False, help="Donoho's thresholds by mean deviation and log10, as in the thesis."
    )

    def study(self, source: Source, task: Task) -> Plan:
        if self.finest_band > self.coarsest_band:
            raise ParameterError("finest_band must not be greater than coarsest_band")
        bands = Bands(source.sample_rate)
        thresholds, spreads = self._lead_in(source, bands)
        if self.threshold != "multilevel":
            thresholds = self._donoho(source, bands, task)
        if not thresholds.any():
            return untouched("Found no noise to learn from.")
        wet_share = float(1 - np.float32(10 ** (-self.reduction_db / 20)))
        is_limited = self.reduction_db < UNLIMITED_DB
        rule, depths = self.rule, bands.spread(self.depths)
        chosen = [
            i for i, n in enumerate(bands.numbers) if self.finest_band <= n <= self.coarsest_band
        ]

        def render(block: Audio, start: int) -> Audio:
            coefficients = bands.forward(block)
            for i in chosen:
                limits = {"threshold": thresholds[i, :, None], "spread": spreads[i, :, None]}
                coefficients[i] = shrink(coefficients[i], rule, depth=depths[i], **limits)
            shrunk = bands.inverse(coefficients, block.shape[1])
            return blend(block, shrunk, wet_share) if is_limited else shrunk

        plan = Plan(render, context=bands.reach, align=bands.align, **self._report(source))
        plan.findings |= {"thresholds": thresholds.T.tolist(), "spreads": spreads.T.tolist()}
        return plan

    def _report(self, source: Source) -> dict[str, Any]:
        """The findings and the noise print that the other methods give."""
        acted = self.reduction_db > 0
        try:
            noise = NoisePrint.learn(source, region=self.noise_region or LEAD_IN_S)
        except TakesmithError:  # the thresholds need less audio than a print does
            findings = {"summary": NO_NOISE, "acted": acted, "noise_level_db": None}
            return {"findings": findings, "found": [throughout(source)] * acted}
        return noise_report(
            source, noise, "region" if self.noise_region else "lead-in", acted=acted
        )

    def _lead_in(self, source: Source, bands: Bands) -> tuple[np.ndarray, np.ndarray]:
        """T and M, each (bands, channels)."""
        start_s, end_s = self.noise_region or LEAD_IN_S
        start = round(start_s * source.sample_rate)
        stop = round(min(end_s, start_s + LONGEST_NOISE_S) * source.sample_rate)
        if start >= min(stop, source.frames):
            raise ParameterError("noise_region holds none of the audio; choose an earlier one")
        noise = bands.forward(source.read(start, min(stop, source.frames)))
        inner = [band[:, TAPS:-TAPS] if band.shape[1] > 3 * TAPS else band for band in noise]
        deviations = np.array([band.std(axis=1, ddof=1) for band in inner])
        peaks = np.array([np.abs(band).max(axis=1) for band in inner])
        return deviations, peaks / np.maximum(deviations, 1e-30)

    def _donoho(self, source: Source, bands: Bands, task: Task) -> np.ndarray:
        """Histograms stand in for whole bands, which would not fit in memory."""

        def count(block: Audio, start: int) -> np.ndarray:
            cores = [
                band[:, bands.reach // step : (block.shape[1] - bands.reach) // step]
                for band, step in zip(bands.forward(block), bands.steps, strict=True)
            ]
            return np.array([[_histogram(row) for row in band] for band in cores])

        counts = np.zeros((len(bands.steps), source.channels, len(_LEVELS)))
        for part in task.scan(source, count, context=bands.reach, align=bands.align):
            counts += part
        shares = counts / counts.sum(axis=-1, keepdims=True)
        if self.as_listed:
            deviations, log_length = shares @ _LEVELS, math.log10(source.frames)
        else:
            deviations = _LEVELS[(shares.cumsum(axis=-1) >= 0.5).argmax(axis=-1)]
            log_length = math.log(source.frames)
        if self.threshold == "universal":
            deviations[:] = deviations[0]
        return deviations / GAUSSIAN_MEDIAN * math.sqrt(2 * log_length)


def _histogram(row: np.ndarray) -> np.ndarray:
    octaves = np.log2(np.clip(np.abs(row), _LEVELS[0], _LEVELS[-1])) - _OCTAVES[0]
    return np.bincount(np.rint(octaves * _STEPS_AN_OCTAVE).astype(int), minlength=len(_LEVELS))
