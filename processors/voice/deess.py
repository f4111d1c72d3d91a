"""Lowers the esses that are too loud for the voice around them."""

from typing import NamedTuple

import numpy as np

from takesmith.dsp.levels import loud_level
from takesmith.dsp.moving import moving_mean
from takesmith.dsp.runs import runs
from takesmith.dsp.stft import Stft, power
from takesmith.findings import Kind
from takesmith.parameters import Flag, Number
from takesmith.processor import Restorer
from takesmith.task import Task
from takesmith.voice.masks import Mask, masked, spectrum_of
from takesmith.voice.treatment import Treated, Treatment

_CENTRES_HZ = 2800 * 2 ** (np.arange(18) / 6)
_OCTAVES = 0.4  # to each side of a centre, over which an ess is measured
# An ess's loudest band against the vowels. About seven in ten of the training voices' esses lie
# under the first, and nearly half under the second.
HARSH_DB, USUAL_DB = -8.0, -13.0
_KNEE_DB, _VOWELS_S, _SKIRT, _LONGEST_S = 3.0, 4.0, 2, 1.0


class _Ess(NamedTuple):
    first: int  # step
    powers: np.ndarray  # (steps, bands) against the vowels around it

    @property
    def peak_db(self) -> float:
        return float(10 * np.log10(self.powers.max() + 1e-12))


class Deess(Treatment, Restorer):
    """Lowers the esses that are harsh for this voice, in the band where they are.

    An ess is measured against the vowels around it, so there is no threshold to set. None ends up
    softer than a usual one, which would lisp. Anything but a voice stays exact. Takes
    (channels, frames) or (frames, channels), and returns the same shape.

    >>> deess = Deess()
    >>> deess(np.zeros(44100), 44100).shape, deess.findings["acted"]
    ((44100,), False)
    """

    nothing = "Found no harsh esses."
    reduction_db = Number(12.0, 0, 24, unit="dB", help="The most that an ess is turned down.")
    sensitivity = Number(0.5, 0, 1, help="Higher takes softer esses too, and takes them lower.")
    as_edits = Flag(False, help="Lower each ess whole: in REAPER, with a take volume envelope.")

    def treat(self, voice: Treated, task: Task) -> None:
        source, step = voice.source, voice.moments.step
        stft, shift_db = Stft(4 * step, step), 16 * (0.5 - self.sensitivity)
        octaves = np.log2(
            np.maximum(stft.frequencies(source.sample_rate), 1) / _CENTRES_HZ[:, None]
        )
        masks = []
        for ess in _esses(voice, stft, octaves, task):
            share = np.clip((ess.peak_db - shift_db - HARSH_DB) / _KNEE_DB + 0.5, 0, 1)
            over_db = 10 * np.log10(ess.powers.max(axis=0) + 1e-12) - shift_db - USUAL_DB
            cuts_db = share * over_db.clip(0, self.reduction_db)
            if cuts_db.max() < 1:
                continue
            span = slice(ess.first, ess.first + len(ess.powers))
            hissing = 0.5 + 0.5 * np.tanh(voice.moments.ess[span] / 2 + 0.5)
            fade = np.minimum(hissing, _ramps(len(hissing)))
            if self.as_edits:
                voice.gains[span] *= 10 ** (-cuts_db.max() * fade / 20)
            else:
                shares = np.outer(fade, 1 - 10 ** (-cuts_db / 20)).astype(np.float16)
                masks.append(Mask(ess.first, list(range(source.channels)), shares))
            facts = {"frequency_hz": round(_CENTRES_HZ[over_db.argmax()], -2)}
            facts["reduction_db"] = round(float(cuts_db.max()), 1)
            voice.note(Kind.ESS, "harsh ess", span.start, span.stop, **facts)
        if masks:
            spread = np.maximum(1 - 6 * abs(octaves), 0).astype(np.float32)
            voice.source = masked(source, stft, masks, lambda shares: shares @ spread)


def _ramps(count: int) -> np.ndarray:
    rising = np.arange(count) / _SKIRT
    return np.minimum(rising, rising[::-1])


def _esses(voice: Treated, stft: Stft, octaves: np.ndarray, task: Task) -> list[_Ess]:
    moments = voice.moments
    bands = np.clip((_OCTAVES - abs(octaves)) / 0.2 + 0.5, 0, 1).T.astype(np.float32)
    is_vowel = (moments.word > 0) & (moments.ess < 0)

    def measured(span: list[int]) -> _Ess | None:
        near = moments.near(span[0], span[1], _VOWELS_S)
        if not (level := loud_level(moments.power[near][is_vowel[near]])):
            return None
        spectrum = spectrum_of(voice.source, stft, *span) * (stft.scale / np.float64(level))
        cells = power(spectrum).mean(axis=0)
        return _Ess(span[0], moving_mean(cells @ bands, 5, axis=0))

    spans = runs(np.convolve(moments.ess > 0, np.ones(2 * _SKIRT + 1))[_SKIRT:-_SKIRT] > 0)
    spans = spans[np.diff(spans)[:, 0] <= moments.steps(_LONGEST_S)]
    return [ess for ess in task.map(measured, spans.tolist(), share=1) if ess]
