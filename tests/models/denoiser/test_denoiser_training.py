import numpy as np
import pytest
import soundfile
from denoise_signals import RATE, gain_db, noisy, plucks
from signals import hiss

from takesmith import Denoise, TakesmithError
from takesmith.models.denoiser import inference as denoiser
from takesmith.models.denoiser.bands import BANDS, FINE_BANDS, LONG, SHORT, band_power
from takesmith.restoration.noise.noise_print import transforms


@pytest.fixture
def recipe():
    pytest.importorskip("torch")
    from takesmith.models.denoiser.recipe import train as denoiser

    return denoiser


def test_the_bundled_weights_are_small():
    assert denoiser.BUNDLED.stat().st_size < 10e6


def test_a_file_that_is_no_denoiser_is_refused(tmp_path):
    (tmp_path / "text.onnx").write_text("hello")
    other = next(p for p in denoiser.BUNDLED.parent.glob("*.onnx") if p != denoiser.BUNDLED)
    for path in (tmp_path / "text.onnx", tmp_path / "missing.onnx", other):
        with pytest.raises(TakesmithError, match=path.name):
            Denoise(model=path)(hiss(1, RATE), RATE)


def test_torch_and_onnxruntime_agree(recipe):
    import torch

    rng = np.random.default_rng(0)
    tiles = rng.normal(1, 2, (1, 14, denoiser.TILES, denoiser.TILE_FEATURES)).astype("f4")
    profile = rng.normal(0, 0.5, (1, denoiser.TILES, denoiser.PROFILE_FEATURES)).astype("f4")
    with torch.no_grad():
        expected = recipe.load(denoiser.BUNDLED)(torch.tensor(tiles), torch.tensor(profile))
    results = denoiser.Denoiser().model.run(tiles=tiles, profile=profile)
    for result, truth in zip(results, expected, strict=True):
        np.testing.assert_allclose(result, truth, atol=1e-3)


def test_training_measures_bands_as_the_product_does(recipe):
    from takesmith.models.denoiser.recipe.examples import _power

    audio = noisy(plucks(1.0))
    for stft, size, count in zip(transforms(RATE), (LONG, SHORT), (FINE_BANDS, BANDS), strict=True):
        expected = band_power(stft.forward_unpadded(audio), count)
        np.testing.assert_allclose(_power(audio, size), expected, rtol=0.01, atol=1e-7)


def test_the_spectral_gradients_match_finite_differences(recipe):
    import torch

    torch.manual_seed(0)
    audio, mask = torch.randn(1, 5 * LONG // 2), torch.rand(1, 4, FINE_BANDS, requires_grad=True)

    def value(mask):
        masked = recipe.LongMasking.apply(audio, mask)
        return sum(part.sum() for part in recipe.ShortProducts.apply(masked, audio, audio.flip(1)))

    value(mask).backward()
    step = 0.01 * torch.rand_like(mask)
    expected = (value(mask + step) - value(mask - step)).item() / 2
    assert (mask.grad * step).sum().item() == pytest.approx(expected, rel=0.01)


def test_a_user_can_fine_tune_and_load_the_result(recipe, tmp_path, monkeypatch):
    monkeypatch.setattr("takesmith.models.denoiser.recipe.examples.WAITING", 0)
    for name, audio in (("music", plucks()), ("noise", hiss(2, 2 * RATE))):
        (tmp_path / name).mkdir()
        soundfile.write(tmp_path / name / "one.wav", audio.T, RATE)
    tuned = tmp_path / "mine.onnx"
    folders = ["--music", str(tmp_path / "music"), "--noise", str(tmp_path / "noise")]
    recipe.main([*folders, "-o", str(tuned), "--minutes", "0.01"])
    given = noisy(plucks())
    result = Denoise(model=tuned)(given, RATE)
    assert not np.array_equal(result, Denoise()(given, RATE))
    assert gain_db(plucks(), given, result) > 7


def test_an_empty_folder_is_named(recipe, tmp_path):
    with pytest.raises(SystemExit, match="holds no recording"):
        recipe.main(["--music", str(tmp_path), "-o", str(tmp_path / "mine.onnx")])
