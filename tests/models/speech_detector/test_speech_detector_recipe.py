import numpy as np
import pytest
import soundfile
from signals import worn

from takesmith.models.speech_detector.detector import WEIGHTS

pytest.importorskip("torch")

from takesmith.models.speech_detector.recipe import train as recipe
from takesmith.models.training.export import stored_curve, stored_weights


def test_the_recipe_goes_on_from_the_shipped_weights(tmp_path, monkeypatch):
    for role in ("speech", "vocals", "backing", "ambience", "rooms"):
        (tmp_path / "library" / role).mkdir(parents=True)
        soundfile.write(tmp_path / "library" / role / "klettres.wav", worn(1.0).T, 44100)
    monkeypatch.setattr(recipe, "_VALIDATION_CLIPS", 8)
    written = tmp_path / "mine.onnx"
    recipe.main(
        [str(tmp_path / "library"), "-o", str(written), "--minutes", "1e-9", "--start-from"]
    )
    before, after = (stored_weights(path)["out.weight"].numpy() for path in (WEIGHTS, written))
    assert 0 < np.abs(after - before).max() < 1e-3
    [(_, scores)] = stored_curve(written)
    assert scores.startswith("speech ")
