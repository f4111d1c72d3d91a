"""Builds the library of sounds that the recipes learn from. A stopped build goes on."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile

from takesmith.models.training.corpus import SAMPLE_RATE, load, recordings
from takesmith.models.training.library import (
    choirs,
    deep,
    events,
    hand,
    harmony,
    hits,
    hoarse,
    kits,
    lookalikes,
    music,
    played,
    speech,
    sung,
    synth_bass,
    trained,
    tunes,
)
from takesmith.models.training.library.packages import fetch
from takesmith.models.training.library.recording import Recording
from takesmith.models.training.run import plain_errors

# The "other" tracks hold some percussion, so they must not teach what is pitched.
_ROLES = {"music": "lead", "other": "backing"}
_SPOKEN = ("vctk", "spoken")
_CHOPPED = "everything-is-free"  # its voices are cut up, frozen and drenched until few sound sung
_FOLDERS = ("vocals", "chant", "speech", "drums", "bass", "other", "music")


def recorded(corpus: Path) -> Iterator[Recording]:
    for folder in (*_FOLDERS, "noise", "ambience", "rooms"):
        for path in recordings(corpus / folder):
            if path.name.startswith("game"):  # the packages hold these pieces whole
                continue
            spoken = any(word in path.name for word in _SPOKEN)
            audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
            role = "speech" if spoken else _ROLES.get(folder, folder)
            role = "chopped" if role == "vocals" and path.name.startswith(_CHOPPED) else role
            yield Recording(role, path.stem, audio.T, rate)


def winds(corpus: Path) -> Iterator[Recording]:
    for path in recordings(corpus / "solo"):
        yield Recording("solo", path.stem, load(path, SAMPLE_RATE))


def build(corpus: Path, packages: Path, library: Path) -> None:
    parts = {
        "recorded": recorded(corpus),
        "scores": music.scores(packages),
        "guitars": music.guitars(packages),
        "kits": kits.played(packages, np.random.default_rng(0)),
        "hits": hits.hits(packages),
        "speech": speech.speakers(packages, np.random.default_rng(1)),
        "events": events.events(packages, np.random.default_rng(5)),
        "rendered": music.rendered(packages, np.random.default_rng(2)),
        "played": played.lines(corpus, packages, np.random.default_rng(3)),
        "oscillators": synth_bass.lines(np.random.default_rng(15)),
        "lookalikes": lookalikes.played(packages, np.random.default_rng(9)),
        "hand": hand.played(packages, np.random.default_rng(10)),
        "winds": winds(corpus),
        "tunes": tunes.played(packages, np.random.default_rng(11)),
        "trained": trained.singers(np.random.default_rng(14)),
        "sections": harmony.sections(library, np.random.default_rng(12)),
        "choirs": choirs.sung(library, np.random.default_rng(13)),
        "sung": sung.songs(library, np.random.default_rng(4)),
        "deep": deep.speakers(library, np.random.default_rng(6)),
        "hoarse": hoarse.speakers(library, np.random.default_rng(7)),
        "harmony": harmony.groups(library, np.random.default_rng(8)),
    }
    library.mkdir(parents=True, exist_ok=True)
    for name, part in parts.items():
        if not (stamp := library / f"{name}.done").exists():
            seconds = 0.0
            for recording in part:
                recording.save(library)
                seconds += recording.audio.shape[1] / recording.sample_rate
            stamp.touch()
            print(f"{name}: {seconds / 60:.0f} minutes", flush=True)


@plain_errors()
def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="recordings, in a folder for each role")
    parser.add_argument("packages", type=Path, help="Debian packages, each unpacked in a folder")
    parser.add_argument("library", type=Path)
    parser.add_argument("--fetch", action="store_true", help="download the packages that it lacks")
    options = parser.parse_args(words)
    if options.fetch:
        fetch(options.packages)
    build(options.corpus, options.packages, options.library)


if __name__ == "__main__":
    main()
