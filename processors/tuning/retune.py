"""Retune: puts each note of a performance in tune, and leaves it the note that was played."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from takesmith.group import Group, Joins, Member, connected
from takesmith.methods import MultiMethod
from takesmith.multitrack.as_one import as_one
from takesmith.multitrack.guided import Recordings
from takesmith.multitrack.kinship import kinship
from takesmith.parameters import Choice
from takesmith.processor import Processor
from takesmith.task import Plan, Task
from takesmith.tuning.automatic import AutomaticRetune
from takesmith.tuning.melody import MelodyRetune
from takesmith.tuning.polyphonic import PolyphonicRetune
from takesmith.tuning.retuner import Retuner
from takesmith.tuning.sinusoidal import SinusoidalRetune
from takesmith.voice.matching import doubles


class Retune(MultiMethod, Retuner):
    """Finds the notes of a performance, and moves each one as a whole to its proper pitch.

    It takes one voice or chords, and hears which it has. Vibrato, scoops, formants and attacks
    survive. Notes in tune, speech, drums and noise stay as they are. `findings["notes"]` lists
    every note with its error in cents, and the reason if it was left alone.

    After E. Molina Martínez, "Herramienta software para la corrección de disonancias en música
    polifónica", Universidad de Málaga, 2012, whose own method is `method="sinusoidal"`.

    >>> time = np.arange(88200) / 44100
    >>> flat_a = sum(np.sin(2 * np.pi * 434 * h * time) / (4 * h) for h in (1, 2, 3, 4))
    >>> retune = Retune()
    >>> tuned = retune(flat_a, 44100)
    >>> [(note["name"], round(note["cents"])) for note in retune.findings["notes"]]
    [('A4', -24)]
    """

    common = ("amount", "key", "scale", "midi", "guide", "drift", "reference_hz")
    joins = Joins.DOUBLES
    methods: ClassVar[Mapping[str, type[Processor]]] = {
        "notes": PolyphonicRetune,
        "sinusoidal": SinusoidalRetune,
        "melody": MelodyRetune,
        "auto": AutomaticRetune,
    }

    method = Choice(
        "auto",
        tuple(methods),
        help="notes for chords, melody for one voice, auto to choose; sinusoidal snaps partials.",
    )
    key = PolyphonicRetune.key
    scale = PolyphonicRetune.scale
    scala = PolyphonicRetune.scala
    max_shift_cents = PolyphonicRetune.max_shift_cents
    dead_zone_cents = PolyphonicRetune.dead_zone_cents
    beat_removal = PolyphonicRetune.beat_removal
    drift = MelodyRetune.drift
    tune_speech = MelodyRetune.tune_speech
    guide = MelodyRetune.guide
    as_edits = MelodyRetune.as_edits

    def study_group(self, group: Group, task: Task) -> list[Plan]:
        """Microphones on one source move as one. Doubles land on the notes of the first."""
        parts, plans = _singers(group, task.portion(0.1)), dict[Member, Plan]()
        for number, (part, lead) in enumerate(parts):
            retuner = self.delegate(type(self))
            retuner.guide = self.guide or (lead and Recordings([lead]))
            made = as_one(Group(part), retuner.study, task.portion(1 / (len(parts) - number)))
            plans |= dict(zip(part, made, strict=True))
        return [plans[member] for member in group.changed]


def _singers(group: Group, task: Task) -> list[tuple[list[Member], Member | None]]:
    """The microphones that move as one, and their lead. Without doubles, that is all of them."""
    members = group.changed
    if len(members) == 1:
        return [(members, None)]
    found = kinship(Group(members), task.portion(0.5))
    links = found.one_source | (found.related & group.tied())
    parts = [[members[n] for n in part] for part in connected(links)]
    same = np.tril(doubles([part[0] for part in parts], task))
    if not same.any():
        return [(members, None)]
    leads = [parts[row.argmax()][0] if row.any() else None for row in same]
    return list(zip(parts, leads, strict=True))
