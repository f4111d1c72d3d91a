import numpy as np
import pytest
import soundfile
from signals import FAULTS, close_voice, sdr_db, worn

from takesmith import Voice
from takesmith.models.voice_labeller.heard import STEP
from takesmith.models.voice_labeller.inference import WEIGHTS

RATE = 44100
torch = pytest.importorskip("torch")


def test_the_teacher_tells_a_breath_from_an_ess_and_a_soft_syllable():
    from takesmith.models.voice_labeller.recipe.teacher import taught

    labels = taught(close_voice(3, faults=("ess", "breath"))[0, : 512 * STEP])
    times_s = 1 + np.array([0.15, FAULTS["ess"], FAULTS["breath"], 0.9])
    said = labels[(times_s * RATE / STEP).astype(int)]
    assert said.tolist() == [[1, 0, 0], [1, 1, 0], [0, 0, 1], [1, 0, 0]]


def test_the_recipe_goes_on_from_the_shipped_weights(tmp_path):
    from takesmith.models.training import voice_labeller
    from takesmith.models.training.export import stored_curve, stored_weights

    voice = close_voice(4, faults=("ess", "breath"))
    for role, audio in {"speech": voice, "vocals": voice, "backing": worn(4.0)}.items():
        (tmp_path / "library" / role).mkdir(parents=True)
        soundfile.write(tmp_path / "library" / role / "one.wav", audio.T, RATE)
    written, words = tmp_path / "mine.onnx", "--minutes 1e-9 --checks 8 --start-from -o"
    voice_labeller.main([str(tmp_path / "library"), *words.split(), str(written)])
    before, after = (stored_weights(path)["labels.weight"].numpy() for path in (WEIGHTS, written))
    assert 0 < np.abs(after - before).max() < 1e-2
    [(_, scores)] = stored_curve(written)
    assert float(scores.split()[1]) > 10  # the gain on pops
    mine, shipped = (Voice(restore=False, model=x)(close_voice(), RATE) for x in (written, WEIGHTS))
    assert 30 < sdr_db(shipped, mine) < 200
