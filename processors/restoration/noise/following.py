"""What the methods that follow the noise through time share."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from takesmith.restoration.noise.reducer import NoiseReducer, untouched
from takesmith.restoration.noise.tracking import Passage, cleaned
from takesmith.source import Source
from takesmith.task import Plan, Task

SHORTEST_S = 0.45
NEGLIGIBLE_DB = 60  # noise this far below the recording is left alone, unless it was pointed out
_POINT_IT_OUT = "give a stretch of bare noise as noise_region, or a noise_print"


class Division(NamedTuple):
    passages: list[Passage]
    left: Sequence[dict[str, Any]] = ()  # where doubt chose a cleaner that takes out less


class FollowingReducer(NoiseReducer):
    """Reports the noise through time, and where it stood back."""

    @abstractmethod
    def _division(self, source: Source, task: Task) -> Division:
        """The cleaner for each part of the recording."""

    def _describe(self, findings: dict[str, Any], passages: list[Passage], source: Source) -> None:
        """Adds what is particular to the method."""

    def study(self, source: Source, task: Task) -> Plan:
        given, seconds = self._given_noise(source), source.frames / source.sample_rate
        passages, left = self._division(source, task)
        if not source.ceiling():
            return untouched("silence")
        if not given and seconds < SHORTEST_S:
            return untouched("too short to tell noise from sound; give a noise print")
        result, course = cleaned(source, task, passages, least_gain=self._floor, given=given)
        noise = given or course.noise_print()
        needed = given is not None or course.removed_db() > -NEGLIGIBLE_DB
        acted = needed and self.reduction_db > 0
        report = self._report(noise, course.origin(), acted=acted)
        findings = report["findings"]
        findings["snr_db"] = round(course.level_db() - noise.level_db, 1)
        findings["noise_sections"] = course.sections()
        if self._floor < 0.3 and not given and (spans := course.stood_back()):
            what = {"what": "noise that could not be told from the music", "advice": _POINT_IT_OUT}
            left = [*left, *(span | what for span in spans)]
        if left:
            findings["left"] = list(left)
        self._describe(findings, passages, source)
        return Plan.reading(result, **report) if acted else Plan(**report)
