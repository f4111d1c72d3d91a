"""The method `auto`: `melody` for a single line, and `notes` for anything else."""

from takesmith.source import Source
from takesmith.task import Plan, Task
from takesmith.tuning.heard import Heard
from takesmith.tuning.melody import MelodyRetune
from takesmith.tuning.polyphonic import PolyphonicRetune
from takesmith.tuning.retuner import Retuner


class AutomaticRetune(Retuner):
    """Listens for whether several notes sound at once, and takes the method that suits."""

    stages = (PolyphonicRetune, MelodyRetune)

    def study(self, source: Source, task: Task) -> Plan:
        self.score(source)  # refuses a bad one before the work starts
        heard, chords = Heard(source, task), self.delegate(PolyphonicRetune)
        # Beats need two sources, so whoever asks to remove them does not have a single line.
        if chords.beat_removal or not heard.is_one_line():
            plan, method = chords.study_heard(heard, task), "notes"
        else:
            plan, method = self.delegate(MelodyRetune).study_heard(heard, task), "melody"
        plan.findings["method"] = method
        return plan
