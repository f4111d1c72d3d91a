"""Retune: puts each note of a performance in tune, and leaves it the note that was played."""

from collections.abc import Mapping
from typing import ClassVar

from takesmith.methods import MultiMethod
from takesmith.parameters import Choice
from takesmith.processor import Processor
from takesmith.tuning.automatic import AutomaticRetune
from takesmith.tuning.melody import MelodyRetune
from takesmith.tuning.polyphonic import PolyphonicRetune
from takesmith.tuning.retuner import Retuner
from takesmith.tuning.sinusoidal import SinusoidalRetune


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

    common = ("amount", "key", "scale", "midi", "drift", "reference_hz", "dead_zone_cents")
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
