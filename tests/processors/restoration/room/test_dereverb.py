import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve
from signals import hiss, sdr_db

from takesmith import Denoise, Dereverb, ParameterError, Restore
from takesmith.models.denoiser.inference import BUNDLED

RATE = 44100


@pytest.fixture(scope="module")
def read(corpus):
    def mono(name):
        audio = soundfile.read(corpus / f"{name}.flac", 6 * RATE, always_2d=True)[0].T[:1]
        return (0.05 * audio / audio.std()).astype("f4")

    return mono


def in_a_room(voice, decay_s, channels=1):
    """The voice with the first 50 ms of its reflections, and with them all."""
    time_s = np.arange(int(1.2 * decay_s * RATE)) / RATE
    response = hiss(channels, len(time_s)) * 10 ** (-3 * time_s / decay_s)
    response /= np.linalg.norm(response[0])
    response[:, 0] = 1
    parts = (response * (time_s < 0.05), response)
    return [fftconvolve(voice, part, axes=1)[:, : voice.shape[1]].astype("f4") for part in parts]


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("name", ["speech/corsica-s-1", "singing/karaoke-01"])
def test_the_result_is_nearer_the_voice_with_its_early_reflections(name, channels, read):
    early, wet = in_a_room(read(name), 0.9, channels)
    result = Dereverb()(wet, RATE)
    assert sdr_db(early, result) > sdr_db(early, wet) + 2


@pytest.mark.parametrize("decay_s", [0.5, 1.0, 2.0])
def test_the_decay_time_is_reported(decay_s, read):
    dereverb = Dereverb()
    dereverb(in_a_room(read("speech/corsica-s-1"), decay_s)[1], RATE)
    assert dereverb.findings["decay_time_s"] == pytest.approx(decay_s, rel=0.25)
    assert "decay time" in dereverb.findings["summary"]


def test_a_dry_voice_comes_back_exactly(read):
    voice, dereverb = read("speech/corsica-s-1"), Dereverb()
    assert np.array_equal(dereverb(voice, RATE), voice)
    assert dereverb.findings["summary"] == "The voice is dry."


def test_music_keeps_its_room_and_that_is_said(read):
    _, wet = in_a_room(np.hstack([read("music/jazz"), read("speech/corsica-s-1")]), 0.9)
    dereverb, music = Dereverb(), np.s_[:, : 5 * RATE]
    result = dereverb(wet, RATE)
    assert np.array_equal(result[music], wet[music])
    assert sdr_db(wet[:, -4 * RATE :], result[:, -4 * RATE :]) < 20
    [left] = dereverb.findings["left"]
    assert 0 == left["start_s"] < 5.5 <= left["end_s"] <= 8
    assert sdr_db(wet[music], Dereverb(voice_only=False)(wet, RATE)[music]) < 40


def test_restore_leaves_the_room_unless_asked(read):
    early, wet = in_a_room(read("speech/corsica-s-1"), 0.9)
    usual, asked = Restore(), Restore(dereverb=True)
    assert sdr_db(wet, usual(wet, RATE)) > 20
    assert sdr_db(early, asked(wet, RATE)) > sdr_db(early, wet) + 2
    assert "dereverb" in set(asked.findings["stages"]) - set(usual.findings["stages"])


def test_weights_for_the_other_job_are_refused():
    with pytest.raises(ParameterError, match="not a model for rooms"):
        Dereverb(model=BUNDLED["music"])(hiss(1, RATE), RATE)
    with pytest.raises(ParameterError, match="use them in Dereverb"):
        Denoise(model=BUNDLED["room"])(hiss(1, RATE), RATE)
