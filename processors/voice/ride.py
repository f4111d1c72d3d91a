"""Evens a voice's level from phrase to phrase, as a hand on the fader would."""

from itertools import pairwise

import numpy as np

from takesmith.dsp.moving import moving_mean
from takesmith.dsp.runs import runs
from takesmith.edits import Edits
from takesmith.findings import Kind
from takesmith.parameters import Flag, Number, OptionalNumber
from takesmith.task import Task
from takesmith.voice.debreath import breaths
from takesmith.voice.loudness import SILENT_LUFS, held_under, loudness_lufs, true_peaks
from takesmith.voice.moments import Moments
from takesmith.voice.treatment import Treated, Treatment, envelope

_PAUSE_S, _LONGEST_S, _WHOLE_S = 0.25, 5.0, 0.6  # a briefer one goes partly with its neighbour
_RAMP_S, _SLOWEST_S = 0.04, 0.3
_SPILL_DB = 22  # a phrase this far under the rest is someone else's
_CLEAR_DB = 25  # by which the noise under a lifted phrase must stay under the voice
_WORTH_IT_DB = 0.5
_NEAR_LU, _DEEPEST_DIP_DB, _LEAST_SLOPE, _ROUNDS = 0.05, 12, 0.2, 6


class Ride(Treatment):
    """Evens a voice's level from phrase to phrase, and can meet a loudness target.

    Pauses and breaths are never lifted against the whole. Anything but a voice is not ridden,
    though a `loudness_lufs` still sets its level. Takes (channels, frames) or (frames, channels).

    >>> ride = Ride(loudness_lufs=-23)
    >>> tone = ride(0.01 * np.sin(np.arange(96000) * 2 * np.pi / 48), 48000)
    >>> ride.findings["loudness_lufs"], round(float(tone.max()), 2)
    (-23.0, 0.1)
    """

    nothing = "The level is even."
    range_db = Number(9.0, 0, 24, unit="dB", help="The most that a phrase is turned up or down.")
    loudness_lufs = OptionalNumber(
        None, -50, -5, unit="LUFS", help="The loudness to end at; auto keeps it about as it is."
    )
    ceiling_db = Number(-1.0, -24, 0, unit="dBTP", help="With a loudness, the highest true peak.")
    as_edits = Flag(True, help="In REAPER, put a volume envelope on a copy of the take.")

    def treat(self, voice: Treated, task: Task) -> None:
        moments = voice.moments
        phrases = _phrases(moments)
        gains_db = self._gains_db(moments, phrases) if len(phrases) > 1 else np.zeros(1)
        is_ridden = abs(gains_db).max() > _WORTH_IT_DB
        if is_ridden:
            voice.gains *= _course(phrases, 10 ** (gains_db / 20), moments)
            for (start, stop), gain_db in zip(phrases, gains_db.round(1).tolist(), strict=True):
                voice.note(Kind.LEVEL, "phrase", start, stop, gain_db=gain_db)
        if is_ridden or self.loudness_lufs is not None:
            peaks = true_peaks(voice.source, moments.step, task.portion(0.4))
            if self.loudness_lufs is None:  # so that no peak is higher than the highest was
                held = held_under(voice.gains, peaks, peaks.max())
                voice.gains = np.maximum(held, np.minimum(voice.gains, 1))
            else:
                self._meet(self.loudness_lufs, voice, peaks, task)

    def _gains_db(self, moments: Moments, phrases: list[tuple[int, int]]) -> np.ndarray:
        powers = np.array([moments.power[a:b][moments.word[a:b] > 0].mean() for a, b in phrases])
        levels_db, lengths = 10 * np.log10(powers + 1e-300), np.diff(phrases)[:, 0]
        is_own = levels_db > 10 * np.log10(np.average(powers, weights=lengths) + 1e-300) - _SPILL_DB
        usual_db = 10 * np.log10(np.average(powers, weights=lengths * is_own) + 1e-300)
        floors_db = 10 * np.log10([moments.floor(*each) + 1e-300 for each in phrases])
        most_db = (usual_db - _CLEAR_DB - floors_db).clip(0, self.range_db)
        say = np.minimum(1, lengths / moments.steps(_WHOLE_S))
        gaps = np.r_[np.inf, np.diff(np.ravel(phrases))[1::2], np.inf]
        nearest = np.arange(len(phrases)) + np.where(gaps[:-1] <= gaps[1:], -1, 1)
        for _ in range(3):  # what cannot be lifted must not make the whole quieter
            gains_db = is_own * (usual_db - levels_db).clip(-self.range_db, most_db)
            gains_db = is_own * (say * gains_db + (1 - say) * gains_db[nearest])
            change = np.average(10 ** (gains_db / 10), weights=powers * lengths + 1e-300)
            usual_db -= 10 * np.log10(change)
        return gains_db

    def _meet(self, target: float, voice: Treated, peaks: np.ndarray, task: Task) -> None:
        """Dips under the ceiling cost loudness, so the gain is found by trial."""
        if not peaks.any():
            return
        ridden, ceiling = voice.gains, 10 ** (self.ceiling_db / 20)
        top_db = self.ceiling_db - 20 * np.log10((peaks * ridden).max())
        gain_db, last = top_db, None
        for turn in range(_ROUNDS):
            gains = held_under(ridden * 10 ** (gain_db / 20), peaks, ceiling)
            result = Edits(volume=envelope(gains, voice.moments.step_s)).applied(voice.source)
            if (lufs := loudness_lufs(result, task.portion(0.4))) <= SILENT_LUFS:
                voice.findings["warnings"] = ["it is too short to measure its loudness"]
                return
            slope = (lufs - last[1]) / (gain_db - last[0]) if last else 1
            wanted_db = gain_db + (target - lufs) / np.clip(slope, _LEAST_SLOPE, 1)
            wanted_db = min(wanted_db, top_db + _DEEPEST_DIP_DB)
            if abs(wanted_db - gain_db) < _NEAR_LU or turn == _ROUNDS - 1:
                break
            last, gain_db = (gain_db, lufs), wanted_db
        peak_db = round(float(20 * np.log10((peaks * gains).max())), 1)
        voice.gains = gains
        voice.findings |= {"loudness_lufs": round(lufs, 1), "true_peak_db": peak_db}
        voice.findings["also"] = f"It is now at {lufs:.1f} LUFS, with peaks at {peak_db:g} dBTP."
        if target - lufs > 4 * _NEAR_LU:
            voice.findings["warnings"] = [
                f"{target:g} LUFS would crush its peaks; compress it first"
            ]


def _phrases(moments: Moments) -> list[tuple[int, int]]:
    """From pause or breath to the next. A long one is cut where it is quietest."""
    sounding = moments.word > 0
    for start, stop in runs(~sounding).tolist():
        sounding[start:stop] = (
            0 < start < stop < min(len(sounding), start + moments.steps(_PAUSE_S))
        )
    for start, stop in breaths(moments):
        sounding[start:stop] = False
    level = moving_mean(moments.power, 9, axis=0)
    phrases, waiting = [], runs(sounding).tolist()[::-1]
    while waiting:
        start, stop = waiting.pop()
        if (length := stop - start) > moments.steps(_LONGEST_S):
            cut = (
                start + length // 4 + int(level[start + length // 4 : stop - length // 4].argmin())
            )
            waiting += [(cut, stop), (start, cut)]
        elif (moments.word[start:stop] > 0).any():
            phrases.append((start, stop))
    return phrases


def _course(phrases: list[tuple[int, int]], gains: np.ndarray, moments: Moments) -> np.ndarray:
    """Level through each phrase. A pause gets the higher of its neighbours' gains, or one."""
    ramp, slow = moments.steps(_RAMP_S), moments.steps(_SLOWEST_S)
    points: list[tuple[float, float]]
    points = [(phrases[0][0] - ramp, min(1, gains[0])), (phrases[0][0], gains[0])]
    for ((_, stop), early), ((start, _), late) in pairwise(zip(phrases, gains, strict=True)):
        if start == stop:
            points += [(stop - slow, early), (start + slow, late)]
        else:
            edge, rest = min(ramp, (start - stop) / 3), min(1, max(early, late))
            points += [(stop, early), (stop + edge, rest), (start - edge, rest), (start, late)]
    points += [(phrases[-1][1], gains[-1]), (phrases[-1][1] + ramp, min(1, gains[-1]))]
    course = np.interp(np.arange(len(moments.power)), *np.transpose(points))
    return 1 + (course - 1) * moving_mean(moments.is_voice * 1.0, 2 * ramp + 1, axis=0).round(6)
