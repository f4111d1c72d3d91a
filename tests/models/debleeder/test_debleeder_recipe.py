import numpy as np
import pytest
import soundfile
from signals import backing, hiss, worn

from takesmith import Debleed
from takesmith.models.debleeder.inference import WEIGHTS

RATE = 44100
torch = pytest.importorskip("torch")


@pytest.fixture
def library(tmp_path):
    from takesmith.models.training.library.hits import ROLES

    hit = hiss(1, RATE // 2, 0.3) * np.exp(-np.arange(RATE // 2) / 2000)
    sounds = dict.fromkeys(("speech", "vocals", "backing", "guitar", "drums", "bass"), worn(5.0))
    for role, audio in (sounds | {f"hit-{name}": hit for name in ROLES.values()}).items():
        (tmp_path / "library" / role).mkdir(parents=True)
        soundfile.write(tmp_path / "library" / role / "one--0.wav", audio.T, RATE)
    return tmp_path / "library"


def test_a_scene_has_bleed_unless_it_is_clean(library):
    from takesmith.models.debleeder.recipe.scenes import KINDS, scene
    from takesmith.models.training.corpus import open_library

    roles, rng = open_library(library, validation=False), np.random.default_rng(0)
    for kind in KINDS:
        microphones = scene(roles, rng, kind)
        assert len(microphones) > 1
        assert any(each.bleed.any() for each in microphones) == (kind != "clean")


def test_the_recipe_goes_on_from_the_shipped_weights(library, tmp_path):
    from takesmith.models.training import debleeder
    from takesmith.models.training.export import stored_curve, stored_weights

    written, words = tmp_path / "mine.onnx", "--minutes 1e-9 --checks 1 --start-from -o"
    debleeder.main([str(library), *words.split(), str(written)])
    before, after = (stored_weights(path)["gains.weight"].numpy() for path in (WEIGHTS, written))
    assert 0 < np.abs(after - before).max() < 1e-2
    [(_, scores)] = stored_curve(written)
    assert "talkers" in scores
    given, guide = backing(seed=1) + 0.2 * backing(late_s=0.005), backing()
    mine, shipped = (Debleed(guide=guide, model=path)(given, RATE) for path in (written, WEIGHTS))
    assert np.abs(mine - shipped).max() < 0.05 * np.abs(given).max()
