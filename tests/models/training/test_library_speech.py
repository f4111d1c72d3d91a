import numpy as np
import soundfile
from scipy.signal import fftconvolve

from takesmith.models.training.library.speech import speakers

RATE = 16000


def test_only_a_dry_and_quiet_speaker_is_kept(tmp_path):
    rng, time = np.random.default_rng(0), np.arange(20 * RATE) / RATE
    gate = (time % 0.5 < 0.3) * (time < 17)
    dry = gate * rng.normal(0, 0.02, len(time))
    room = rng.normal(0, 0.02, 3 * RATE) * 10 ** (-2 * time[: 3 * RATE])
    hiss = rng.normal(0, 1e-5, len(time))
    takes = {"dry": dry + hiss, "noisy": dry + 100 * hiss}
    takes["wet"] = fftconvolve(dry, room)[: len(time)] + hiss
    for name, audio in takes.items():
        folder = tmp_path / "klettres-data" / "klettres" / name
        folder.mkdir(parents=True)
        soundfile.write(folder / "a.wav", audio, RATE, "FLOAT")
    assert [kept.name for kept in speakers(tmp_path, rng)] == ["klettres-data-dry"]
