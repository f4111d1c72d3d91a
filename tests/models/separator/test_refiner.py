import numpy as np
import pytest
from signals import sdr_db

from takesmith.dsp.stft import Stft, power
from takesmith.models.runtime import load
from takesmith.models.separator import refining
from takesmith.models.separator.refining import WEIGHTS, refine


def masked(rate):
    """A kick drum on a held bass note, and the four stems that ideal masks make of them."""
    time = np.arange(2 * rate) / rate
    age = (time + 0.2) % 0.47
    kick = np.sin(2 * np.pi * (52 * age + 2.5 * (1 - np.exp(-35 * age)))) * np.exp(-18 * age)
    bass = sum(0.3 / n * np.sin(2 * np.pi * 61.7 * n * time) for n in (1, 2, 3))
    truth = np.float32([0 * time, kick, bass, 0 * time])[:, None].repeat(2, axis=1)
    stft = Stft(3 * (rate // 86 * 2), rate // 86 * 2)
    spectra = stft.forward(truth)
    shares = power(spectra) / (power(spectra).sum(axis=0) + 1e-12)
    return truth, stft.inverse(shares * spectra.sum(axis=0), len(time))


@pytest.mark.parametrize("rate", [8000, 44100, 96000])
def test_a_kick_on_a_bass_note_comes_out_truer_than_any_mask_leaves_it(rate):
    truth, stems = masked(rate)
    before = stems.copy()
    refine(stems, rate)
    assert sdr_db(truth[1], stems[1]) > sdr_db(truth[1], before[1]) + 1.5
    assert sdr_db(before.sum(axis=0), stems.sum(axis=0)) > 100
    assert abs(stems[[0, 3]]).max() < 1e-6


@pytest.mark.parametrize("right", [-1, 0, 0.3])
def test_the_balance_and_polarity_of_the_channels_make_no_difference(right):
    usual, wiring = masked(8000)[1], np.float32([[1], [right]])
    odd = usual * wiring
    refine(usual, 8000)
    refine(odd, 8000)
    assert sdr_db(usual * wiring, odd) > 55
    assert odd[:, 1].any() == bool(right)


def test_a_mono_mix_is_not_filtered_by_place(monkeypatch):
    stems, filtered = masked(8000)[1], []
    monkeypatch.setattr(refining, "refiltered", lambda spectra: filtered.append(1) or spectra)
    refine(stems.copy(), 8000)
    assert not filtered
    stems[1, 0] *= 0.5
    refine(stems, 8000)
    assert filtered


def test_torch_and_onnxruntime_agree():
    torch = pytest.importorskip("torch")
    from takesmith.models.separator.recipe.refiner import RefinerNet
    from takesmith.models.training.export import load_weights

    load_weights(network := RefinerNet(), WEIGHTS)
    stems = np.random.default_rng(0).normal(size=(1, 4, 1536)).astype("f4")
    expected = network(torch.tensor(stems)).detach().numpy()
    np.testing.assert_allclose(load(WEIGHTS).run(stems=stems)[0], expected, atol=1e-3)
    assert expected.std() > 0.01


def test_the_recipe_goes_on_from_the_shipped_weights(library, tmp_path):
    from takesmith.models.training import refiner
    from takesmith.models.training.export import stored_weights

    written, words = tmp_path / "mine.onnx", "--minutes 1e-9 --checks 1 --start-from -o"
    refiner.main([str(library), *words.split(), str(written)])
    before, after = (stored_weights(path)["stages.0.out.weight"] for path in (WEIGHTS, written))
    assert 0 < (after - before).abs().max() < 1e-2
