import numpy as np
import pytest
import soundfile

from takesmith.dsp.stft import Stft
from takesmith.models.runtime import load
from takesmith.models.separator import bands
from takesmith.models.separator.inference import BUNDLED

torch = pytest.importorskip("torch")

from takesmith.models.separator.recipe import mixes  # noqa: E402
from takesmith.models.separator.recipe import network as networks  # noqa: E402
from takesmith.models.separator.recipe.ensembles import raw_kit, stacked  # noqa: E402
from takesmith.models.separator.recipe.partials import Partials  # noqa: E402
from takesmith.models.separator.recipe.pool import open_pools  # noqa: E402
from takesmith.models.separator.recipe.songs import Song, song  # noqa: E402
from takesmith.models.training import separator as recipe  # noqa: E402
from takesmith.models.training.corpus import Corpus, open_library  # noqa: E402
from takesmith.models.training.export import stored_curve  # noqa: E402


@pytest.mark.parametrize("frames", [4, 52])
def test_torch_and_onnxruntime_agree_on_the_shipped_weights(frames, tmp_path):
    network = networks.load(BUNDLED).eval()
    network.again.out.weight.data += 0.02 * torch.randn_like(network.again.out.weight)
    recipe.save(network, tmp_path / "again.onnx")
    spectrum = np.random.default_rng(0).normal(size=(2, frames, 2 * len(bands.PROBES)))
    cues = bands.cues(spectrum.astype("f4").view("c8"))[None].copy()
    with torch.no_grad():
        expected = network(torch.tensor(cues)).numpy()
    np.testing.assert_allclose(load(tmp_path / "again.onnx").run(cues=cues)[0], expected, atol=2e-4)
    assert expected.std() > 0.1


@pytest.mark.parametrize("pitch_hz", [98, 233, 660])
def test_the_comb_draws_in_a_partial_that_is_missing(pitch_hz):
    time, numbers = np.arange(44100) / 44100, [n for n in range(1, 3000 // pitch_hz) if n != 3]
    voice = sum(np.sin(2 * np.pi * n * pitch_hz * time) / n for n in numbers)
    level = abs(Stft(bands.FFT_SIZE, bands.HOP).forward(voice))[10:20, : bands.FINE] ** 0.6
    torch.manual_seed(0)
    patterns = Partials()(torch.tensor(np.stack([level, level], axis=1))[None])[0, 5].detach()
    third, between = (round(n * pitch_hz * bands.FFT_SIZE / 44100) for n in (3, 3.5))
    assert patterns[:, third].min() > 1 and patterns[:, between].max() < -0.5


def test_the_error_from_band_powers_is_that_of_the_masked_spectra():
    rng = np.random.default_rng(1)
    whole = rng.normal(size=(4, 2, 4, bands.FFT_SIZE + 2)).astype("f4").view("c8")
    batch, spectra = mixes.batch_of([Song(whole, is_labelled=True)]), whole[..., bands.PROBES]
    direct = bands.band_mean(np.abs(0.3 * spectra.sum(axis=0) - spectra) ** 2).sum(axis=1)
    ratio = mixes.errors(torch.tensor(0.3), batch)[0].numpy() / (direct * bands.WIDTHS)
    np.testing.assert_allclose(ratio, ratio.mean(), rtol=0.01)


def test_a_mask_that_is_sure_and_wrong_is_still_corrected():
    stems = np.zeros((4, 2, 4, bands.FFT_SIZE // 2 + 1), "c8")
    stems[0, 0] = 1
    odds = torch.zeros(1, 4, 2, 4, bands.BANDS, requires_grad=True)
    masks = (odds - 30 * torch.eye(4)[0, :, None, None, None]).softmax(dim=1)
    mixes.loss(masks, mixes.batch_of([Song(stems, is_labelled=True)])).backward()
    assert odds.grad[0, 0].sum() < -0.1


def test_each_track_goes_to_its_own_stem(library, tmp_path):
    rng = np.random.default_rng(0)
    pools = open_pools(open_library(library), tmp_path / "clips", rng)
    for track, stem in (("choir", "vocals"), ("lead", "other"), ("drums", "drums")):
        sounding = song(pools, rng, 8, alone=track).stems.any(axis=(1, 2, 3))
        assert list(np.array(bands.STEMS)[sounding]) == [stem]


def test_a_stack_has_pitches_that_its_line_lacks(tmp_path):
    line = 2**0.5 * np.sin(2 * np.pi * 440 * np.arange(44100, dtype="f4") / 44100)[None]
    soundfile.write(tmp_path / "held.wav", line[0] / 2, 44100)
    corpus, rng = Corpus([tmp_path / "held.wav"], 44100), np.random.default_rng(0)
    power = sum(abs(np.fft.rfft(stacked(line, corpus, rng)[0])) ** 2 for _ in range(4))
    assert 0.2 < power[420:460].sum() / power.sum() < 0.8


def test_a_raw_kit_is_wide_and_keeps_its_attacks(library):
    left, right = raw_kit(open_library(library), np.random.default_rng(0), 2 * 44100)
    assert 0.1 < (left - right).std() / (left + right).std() < 1
    assert abs(left).max() > 5 * left.std()


def test_the_recipe_goes_on_from_the_shipped_weights(library, tmp_path, monkeypatch):
    monkeypatch.setattr(recipe, "VALIDATION_BATCHES", 1)
    recipe.main([str(library), str(tmp_path / "run"), "--minutes", "1e-9", "--start-from"])
    written = tmp_path / "run" / "separator.onnx"
    shipped, trained = networks.load(BUNDLED), networks.load(written)
    assert 0 < (trained.leave.weight - shipped.leave.weight).abs().max() < 1e-3

    # The file alone is enough to go on from.
    [(minutes, scores)] = stored_curve(written)
    again = [str(library), str(tmp_path / "next"), "--resume", str(written), "--minutes"]
    with pytest.raises(SystemExit, match="give --minutes more"):
        recipe.main([*again, str(minutes)])
    recipe.main([*again, str(minutes + 1e-9)])
    first, second = stored_curve(tmp_path / "next" / "separator.onnx")
    assert first == (minutes, scores) and second[0] > minutes
