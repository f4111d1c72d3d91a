import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import butter, sosfiltfilt
from signals import hiss, sour_chord

from takesmith.models.dip_finder.features import CENTRES_HZ
from takesmith.models.dip_finder.inference import MODEL, dips
from takesmith.models.runtime import load


@pytest.mark.parametrize(("rate", "gain"), [(44100, 1), (96000, 1e-4)])
def test_the_weights_fit_the_features_at_any_rate_and_level(rate, gain):
    audio, dull = sour_chord() + hiss(2, 88200, 0.003), butter(1, 2000, fs=44100, output="sos")
    change = 0.5 * sosfiltfilt(dull, audio) - audio
    audio[:, 43000:46000] += np.hanning(3000) ** 0.5 * change[:, 43000:46000]
    odds, loss_db = dips(gain * soxr.resample(audio.T, 44100, rate).T, rate)
    middle = round(44500 / 88200 * odds.shape[1])
    assert odds[:, middle].min() > 3
    assert odds[:, 20 : middle - 20].max() < 0
    true_db = 6 + 20 * np.log10(1 + (CENTRES_HZ / 2000) ** 2)
    np.testing.assert_allclose(loss_db[0, middle, 3:18], true_db[3:18], atol=4)


def test_the_recipe_writes_a_model_that_runs(tmp_path):
    pytest.importorskip("torch")
    from takesmith.models.training import dip_finder as train

    (tmp_path / "library/backing").mkdir(parents=True)
    soundfile.write(tmp_path / "library/backing/a.wav", sour_chord(4).T, 44100)
    words = [
        "--library",
        tmp_path / "library",
        "--work",
        tmp_path,
        "--clips",
        2,
        "--minutes",
        0.002,
    ]
    train.main(list(map(str, words)))
    [answer] = load(tmp_path / MODEL.name).run(features=np.zeros((2, 104, 9), "f4"))
    assert answer.shape == (2, 33, 9)
    assert np.isfinite(answer).all()
