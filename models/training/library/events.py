"""Things that happen near a microphone: steps, doors, engines, animals. From games' effects."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from takesmith.models.training.corpus import SAMPLE_RATE, Random, load, recordings
from takesmith.models.training.library.recording import Recording

# The paths in each package that hold effects, and neither words nor tunes.
_EFFECTS = {
    "colobot-common-sounds": r"/sounds/",
    "flare-game": r"/soundfx/(?!npcs|enemies|\w*(?:male|hit|die))",
    "hyperrogue-music": r"/sounds/(?!seen|die)",
    "supertuxkart-data": r"/sfx/(?!gp_|race_|gnu|last_|track_|goal|Wilhelm|ugh|wee|sara)",
    "tuxpaint-stamps-default": r"/stamps/(?:animals|household|town|vehicles)/(?!.*_desc)",
}
_LONGEST_S = 15


def events(packages: Path, rng: Random) -> Iterator[Recording]:
    """A file for each package. Short sounds come several times, as steps and keys do."""
    for package, pattern in _EFFECTS.items():
        pieces = []
        for path in recordings(packages / package):
            if re.search(pattern, path.as_posix()):
                sound = load(path, SAMPLE_RATE)[0, : _LONGEST_S * SAMPLE_RATE]
                sound /= np.abs(sound).max() + 1e-9
                for _ in range(rng.integers(1, 6) if len(sound) < SAMPLE_RATE // 2 else 1):
                    gap = int(rng.exponential(0.2) * SAMPLE_RATE)
                    pieces.append(np.pad(np.float32(rng.uniform(0.3, 1)) * sound, (0, gap)))
        yield Recording("events", package, np.concatenate(pieces)[None])
