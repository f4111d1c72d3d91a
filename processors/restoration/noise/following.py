"""What the methods that follow the noise through time share."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from takesmith.findings import Advice, Finding, Kind, merged
from takesmith.restoration.noise.passages import spans_of
from takesmith.restoration.noise.reducer import NoiseReducer, untouched
from takesmith.restoration.noise.tracking import Passage, cleaned
from takesmith.source import Source
from takesmith.task import Plan, Task

SHORTEST_S = 0.45
NEGLIGIBLE_DB = 60  # noise this far below the recording is left alone, unless it was pointed out
_MAIN_SOUND_DB = -3
_POINT_IT_OUT = Advice("a noise print, learned from a stretch of bare noise, would tell")


class Division(NamedTuple):
    passages: list[Passage]
    left: Sequence[Finding] = ()  # where doubt chose a cleaner that takes out less
    may_be_meant: bool = False  # so it must stay if it is the main sound


class FollowingReducer(NoiseReducer):
    """Reports the noise through time, and where it stood back."""

    @abstractmethod
    def _division(self, source: Source, task: Task) -> Division:
        """The cleaner for each part of the recording."""

    def _describe(self, findings: dict[str, Any], passages: list[Passage], source: Source) -> None:
        """Adds what is particular to the method."""

    def study(self, source: Source, task: Task) -> Plan:
        return self._cleaned(source, task, self._division(source, task))

    def _cleaned(self, source: Source, task: Task, division: Division) -> Plan:
        given, seconds = self._given_noise(source), source.frames / source.sample_rate
        passages, left = division.passages, list(division.left)
        if not source.ceiling():
            return untouched()
        if not given and seconds < SHORTEST_S:
            return untouched("It is too short to tell noise from sound without a noise print.")
        if not any(cleaner for _, cleaner in passages):
            return untouched(left=left)
        result, course = cleaned(source, task, passages, least_gain=self._floor, given=given)
        if division.may_be_meant and course.removed_db() > _MAIN_SOUND_DB:
            advice = Advice("if it is not meant", "Denoise", {"method": "music"})
            return untouched(
                left=[Finding(Kind.NOISE, "a sound like noise", 0, seconds, advice=advice)]
            )
        noise = given or course.noise_print()
        needed = given is not None or course.removed_db() > -NEGLIGIBLE_DB
        acted = needed and self.reduction_db > 0
        report = self._report(source, noise, course.origin(), acted=acted)
        findings = report["findings"]
        findings["snr_db"] = round(course.level_db() - noise.level_db, 1)
        findings["noise_sections"] = course.sections()
        facts = {"level_db": findings["noise_level_db"], "reduction_db": course.reduction_db()}
        cleaners = {cleaner for _, cleaner in passages if cleaner and acted}
        spans = (
            s for c in cleaners for s in spans_of(c, passages, source.frames, source.sample_rate)
        )
        report["found"] = merged(
            (Finding(Kind.NOISE, "noise", **span, facts=facts) for span in spans), gap_s=0
        )
        if self._floor < 0.3 and not given:
            what = "noise that could not be told from the sound"
            left += [
                Finding(Kind.NOISE, what, *s, advice=_POINT_IT_OUT) for s in course.stood_back()
            ]
        report["found"] += left
        self._describe(findings, passages, source)
        return Plan.reading(result, **report) if acted else Plan(**report)
