"""What all methods of retuning share."""

from takesmith.errors import ParameterError, TakesmithError
from takesmith.group import Group, Joins
from takesmith.multitrack.as_one import as_one
from takesmith.parameters import Choice, OptionalNumber, Resource, Text
from takesmith.processor import Processor
from takesmith.source import Audio, Source
from takesmith.task import Plan, Task
from takesmith.tuning.targets.names import parse_notes
from takesmith.tuning.targets.scales import TUNINGS
from takesmith.tuning.targets.score import Score


class Retuner(Processor):
    """A processor that moves pitches. `amount` is the share of the way that they move."""

    joins = Joins.ONE_SOURCE
    notes = Text("", validate=parse_notes, help='The notes that were meant, such as "C4 E4 G4".')
    midi = Resource("score", Score, help="A MIDI file of the notes that were meant.")
    tuning = Choice("equal", TUNINGS, help="Equal temperament, or pure intervals.")
    reference_hz = OptionalNumber(
        440.0, 380, 500, unit="Hz", help="The pitch of A4; auto keeps the recording's own."
    )

    def study_group(self, group: Group, task: Task) -> list[Plan]:
        return as_one(group, self.study, task)

    def score(self, source: Source) -> Score | None:
        """The notes meant while the audio lasts, if the user has named any."""
        length_s, named = source.frames / source.sample_rate, parse_notes(self.notes)
        if self.midi is None:
            return Score.from_rows((0, length_s, pitch) for pitch in named) if named else None
        if named:
            raise ParameterError("notes and midi both say what was meant; give only one of them")
        heard = [note for note in self.midi if note.start_s < length_s and note.end_s > 0]
        if not heard:
            raise TakesmithError(
                f"the MIDI guide has no notes over the {length_s:.1f} s of audio; "
                "line it up with the audio, on any channel but the drums' (10)"
            )
        return Score(tuple(heard))

    def _finish(self, block: Audio, source: Source, start: int) -> Audio:
        return block  # a blend with the input would beat against it
