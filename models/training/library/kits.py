"""Drums, played from single hits."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from takesmith.models.training.corpus import SAMPLE_RATE, load
from takesmith.models.training.library import band
from takesmith.models.training.library.recording import Recording

_SAMPLE_KIT = {36: "bd_*", 38: "*sn[_a]*", 41: "drum_tom_lo*", 45: "drum_tom_[mh]i*"}
_SAMPLE_KIT |= {42: "*cymbal_[cp]*", 46: "*cymbal_open", 49: "*splash*", 51: "*cymbal_[hs]*"}
_LOOPS = ("breakbeat", "compus", "safari", "tabla", "perc1", "perc2", "industrial")
_DRUM_NAMES = {36: "kick|bassdrum", 38: "snare(?!.*roll)", 41: "tom", 45: "tom", 49: "crash|cym"}
_DRUM_NAMES |= {42: "closed|hat.* cl", 46: "open|hat.* op", 51: "ride"}


def drum_kits(packages: Path) -> Iterator[tuple[str, dict[int, list[list[Path]]]]]:
    """Each Hydrogen kit with a kick and a snare: General MIDI key to drums, each soft to loud."""
    for index in sorted(packages.glob("hydrogen-drumkits/**/drumkit.xml")):
        kit: dict[int, list[list[Path]]] = {}
        for drum in ElementTree.parse(index).iterfind(".//{*}instrument"):
            layers = [index.parent / (f.text or "") for f in drum.iterfind(".//{*}filename")]
            layers = [path for path in layers if path.is_file()]
            for key, pattern in _DRUM_NAMES.items():
                if layers and re.search(pattern, drum.findtext("{*}name", ""), re.IGNORECASE):
                    kit.setdefault(key, []).append(layers)
        if 36 in kit and 38 in kit:
            yield index.parent.name, kit


def sample_kit(packages: Path) -> dict[int, list[list[Path]]]:
    return {
        key: [[path] for path in sorted(packages.glob(f"sonic-pi-samples/**/{pattern}.flac"))]
        for key, pattern in _SAMPLE_KIT.items()
    }


def played(packages: Path, rng: np.random.Generator) -> Iterator[Recording]:
    """Backbeats on each kit, and some recorded loops."""
    samples = sample_kit(packages)
    for name, kit in [("samples-1", samples), ("samples-2", samples), *drum_kits(packages)]:
        sounds = {p: load(p, SAMPLE_RATE)[:2] for drums in kit.values() for d in drums for p in d}
        sections = np.zeros((16, 2, int(band.SECTION_SECONDS * SAMPLE_RATE)), np.float32)
        for section in sections:
            chosen = {key: drums[rng.integers(len(drums))] for key, drums in kit.items()}
            gains = {key: rng.uniform(0.6, 1, (2, 1)) * rng.uniform(0.2, 0.8) for key in kit}
            gains |= {36: np.ones((2, 1)), 38: np.full((2, 1), rng.uniform(0.6, 1.3))}
            for seconds, key, velocity in band.drum_pattern(rng):
                if layers := chosen.get(key):
                    hit = sounds[layers[min(int(velocity / 128 * len(layers)), len(layers) - 1)]]
                    place = section[:, int(seconds * SAMPLE_RATE) :][:, : hit.shape[1]]
                    gain = (gains[key] * (velocity / 128) ** 1.5).astype(np.float32)
                    place += gain * hit[:, : place.shape[1]]
        yield Recording("drums", name, np.concatenate(sections, axis=1))
    for loop in _LOOPS:
        for path in packages.glob(f"sonic-pi-samples/**/loop_{loop}.flac"):
            yield Recording("drums", path.stem, load(path, SAMPLE_RATE))
