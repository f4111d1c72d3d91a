from pathlib import Path

import numpy as np
import pytest
import soundfile
from denoise_signals import RATE, gain_db, noisy, plucks
from signals import hiss

from takesmith import Denoise, TakesmithError
from takesmith.models import runtime
from takesmith.models.denoiser.features import FEATURES
from takesmith.models.denoiser.floors import STRETCH
from takesmith.models.denoiser.grid import VALUES, Grid
from takesmith.models.denoiser.inference import BUNDLED, NoiseNetwork
from takesmith.models.separator.inference import BUNDLED as SEPARATOR

RELEASE_1 = Path(__file__).parents[2] / "release1" / "denoiser.onnx"
bundled = pytest.mark.parametrize("task", [task for task in BUNDLED if BUNDLED[task].exists()])


@pytest.fixture
def recipe(monkeypatch):
    pytest.importorskip("torch")
    from takesmith.models.training import denoiser as train

    monkeypatch.setattr(train, "VALIDATION_TAKES", 1)
    return train


@pytest.fixture
def folders(tmp_path):
    for name, audio in (("music", plucks()), ("noise", hiss(2, 2 * RATE))):
        (tmp_path / name).mkdir()
        soundfile.write(tmp_path / name / "one.wav", audio.T, RATE)
    return ["--music", str(tmp_path / "music"), "--noise", str(tmp_path / "noise")]


def test_the_bundled_weights_are_small():
    assert sum(path.stat().st_size for path in BUNDLED["music"].parent.glob("*.onnx")) < 10e6


def test_a_file_that_is_no_denoiser_is_refused(tmp_path):
    (tmp_path / "text.onnx").write_text("hello")
    for path in (tmp_path / "text.onnx", tmp_path / "missing.onnx", SEPARATOR):
        with pytest.raises(TakesmithError, match=path.name):
            Denoise(model=path)(hiss(1, RATE), RATE)


def test_a_model_from_a_later_release_says_so(tmp_path):
    import onnx

    model = onnx.load(BUNDLED["music"])
    onnx.helper.set_model_props(model, {"version": "3"})
    onnx.save(model, tmp_path / "later.onnx")
    with pytest.raises(TakesmithError, match="from a newer Takesmith"):
        Denoise(model=tmp_path / "later.onnx")(hiss(1, RATE), RATE)


@bundled
def test_torch_and_onnxruntime_agree(recipe, task):
    import torch

    grid, rng = Grid(NoiseNetwork(BUNDLED[task]).layout), np.random.default_rng(0)
    network = recipe.load(BUNDLED[task], grid)
    widths = {"tiles": FEATURES, "levels": 3 * VALUES, "noise": VALUES, "state": network.width}
    inputs = {n: rng.normal(size=(1, 9, grid.columns, w)).astype("f4") for n, w in widths.items()}
    with torch.no_grad():
        expected = network(*map(torch.tensor, inputs.values()))
    for result, truth in zip(runtime.load(BUNDLED[task]).run(**inputs), expected, strict=True):
        np.testing.assert_allclose(result, truth, atol=2e-3)


@bundled
def test_the_loss_is_the_error_that_the_product_makes(recipe, task):
    """The recipe works it out from products of bands, and never makes the audio."""
    import torch

    from takesmith.models.denoiser.recipe.scenes import Scene

    model, rng = NoiseNetwork(BUNDLED[task]), np.random.default_rng(0)
    grid = Grid(model.layout)
    clean = plucks()[:, : 10 * STRETCH * 4096]
    take = recipe.Take.of(grid, Scene("steady", clean, hiss(*clean.shape, 0.03)), rng)
    crop = recipe.Crop(grid, take, len(take.floors[0].related) * STRETCH - 2, rng)
    with torch.no_grad():
        found = recipe.examples.errors(recipe.load(BUNDLED[task], grid), [crop], 0)
    given = np.pad(take.clean + take.noise, ((0, 0), (grid.margin,) * 2), "symmetric")
    result = model.clean(grid, given, take.floors, told=False, least_gain=0).audio
    inner = np.s_[:, 2 * grid.tile : -2 * grid.tile]
    left = np.square(result - take.clean)[inner].sum() / np.square(take.noise[inner]).sum()
    expected_db = 10 * np.log10((left + 0.015) / 1.015)
    assert float(found.second - found.before) == pytest.approx(expected_db, abs=0.5)


@pytest.mark.parametrize("start", [[], ["--start-from", str(RELEASE_1)]])
def test_a_user_can_fine_tune_and_load_the_result(recipe, folders, tmp_path, start):
    tuned = tmp_path / "mine.onnx"
    recipe.main([*folders, *start, "-o", str(tuned), "--minutes", "1e-6"])
    given = noisy(plucks())
    result = Denoise(model=tuned)(given, RATE)
    assert not np.array_equal(result, Denoise()(given, RATE))
    assert gain_db(plucks(), given, result) > 7


@pytest.mark.parametrize("task", ["speech", "room"])
def test_a_voice_task_starts_from_the_weights_for_music(recipe, folders, tmp_path, task):
    start, written = ["--start-from", str(BUNDLED["music"])], tmp_path / "mine.onnx"
    recipe.main([*folders, *start, "--task", task, "-o", str(written), "--minutes", "1e-6"])
    assert (NoiseNetwork(written).task, NoiseNetwork(written).layout) == (task, "voice")


def test_an_empty_folder_is_named(recipe, tmp_path):
    with pytest.raises(SystemExit, match="holds no recording"):
        recipe.main(["--music", str(tmp_path), "-o", str(tmp_path / "mine.onnx")])
