"""Single drum hits, for scenes in which each drum has a microphone of its own."""

from collections.abc import Iterator
from pathlib import Path

from takesmith.models.training.corpus import SAMPLE_RATE, load
from takesmith.models.training.library.kits import drum_kits, sample_kit
from takesmith.models.training.library.recording import Recording

ROLES = {36: "kick", 38: "snare", 41: "tom", 42: "hat", 46: "open", 49: "crash", 51: "ride"}
_MOST_LAYERS, _LONGEST_S = 6, 4


def hits(packages: Path) -> Iterator[Recording]:
    """Named `drum--layer`, from soft to loud."""
    for name, kit in [("samples", sample_kit(packages)), *drum_kits(packages)]:
        held = "held-out-" * name.startswith("Colombo")
        for key, role in ROLES.items():
            for number, layers in enumerate(kit.get(key, [])):
                for layer, path in enumerate(layers[:: -(-len(layers) // _MOST_LAYERS)]):
                    audio = load(path, SAMPLE_RATE)[:1, : _LONGEST_S * SAMPLE_RATE]
                    if audio.any():
                        yield Recording(f"hit-{role}", f"{held}{name}-{number}--{layer}", audio)
