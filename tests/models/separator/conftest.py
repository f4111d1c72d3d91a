import numpy as np
import pytest
import soundfile
from signals import hiss, worn


@pytest.fixture
def library(tmp_path, monkeypatch):
    """One clip for each track, and the hits of a kit. Pools hold few clips."""
    pytest.importorskip("torch")
    from takesmith.models.separator.recipe import pool
    from takesmith.models.training.library.hits import ROLES

    hit = hiss(1, 8000, 0.3) * np.exp(-np.arange(8000) / 1000)
    sounds = dict.fromkeys(pool.CLIPS, worn(1.0)) | {f"hit-{name}": hit for name in ROLES.values()}
    for role, audio in sounds.items():
        (tmp_path / "library" / role).mkdir(parents=True)
        soundfile.write(tmp_path / "library" / role / "one--0.wav", audio.T, 44100)
    monkeypatch.setattr(pool, "CLIPS", dict.fromkeys(pool.CLIPS, 20))
    return tmp_path / "library"
