import numpy as np
import pytest
from pedalboard import Gain
from signals import hiss, sdr_db, worn

from takesmith import ParameterError, Separate, TakesmithError, UNet
from takesmith.dsp.resample import resample
from takesmith.dsp.stft import stft_at
from takesmith.framing import windowed
from takesmith.models.separator.inference import BUNDLED
from takesmith.source import ArraySource
from takesmith.task import Task

RATE = 44100
THREE = ("vocals", "harmonic", "percussive")


@pytest.fixture(scope="module")
def song(corpus):
    import soundfile

    folder = corpus / "songs" / "mu-too-bright"
    stems = {p.stem: soundfile.read(p, 6 * RATE, dtype="float32")[0].T for p in folder.iterdir()}
    return sum(stems.values()), stems


@pytest.mark.parametrize("method", [name for name in Separate.methods if name != "hpss"])
def test_every_method_gives_three_stems_whose_vocals_are_those_of_two(method):
    audio = worn(0.4)
    two, three = (Separate(method=method, **s).split(audio, RATE) for s in ({}, {"stems": THREE}))
    assert tuple(three) == THREE
    assert sdr_db(audio, sum(three.values())) > 100
    np.testing.assert_allclose(three["vocals"], two["vocals"], atol=1e-5)
    assert three["percussive"].any()


def test_the_order_of_stems_changes_nothing_and_an_unasked_voice_counts_as_harmonic():
    audio = worn(0.5)
    usual = Separate(stems=THREE).split(audio, RATE)
    for name, stem in Separate(stems=THREE[::-1]).split(audio, RATE).items():
        np.testing.assert_allclose(stem, usual[name], atol=1e-5)
    pair = Separate(stems="harmonic,percussive").split(audio, RATE)
    np.testing.assert_allclose(pair["harmonic"], usual["harmonic"] + usual["vocals"], atol=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"stems": "vocals"}, "ask for vocals,accompaniment"),
        ({"stems": "vocals,accompaniment,harmonic"}, "do not make up a mix"),
        ({"method": "repet", "stems": "vocals,drums,bass,other"}, "need the bundled model"),
        ({"method": "hpss", "stems": THREE}, "ask for percussive,harmonic"),
        ({"method": "repet,unnet"}, "did you mean repet,unet"),
    ],
)
def test_impossible_requests_say_what_would_work(settings, message):
    with pytest.raises(ParameterError, match=message):
        Separate(**settings).split(hiss(2, 100), RATE)


def test_a_cascade_is_its_second_method_on_the_vocals_of_its_first():
    audio = worn(1.5)
    rough = Separate(method="repet").split(audio, RATE)["vocals"]
    cascade = Separate(method="REPET+, unet").split(audio, RATE)["vocals"]
    np.testing.assert_allclose(cascade, Separate().split(rough, RATE)["vocals"], atol=1e-6)


def test_remixing_applies_each_stems_gain_and_chain():
    audio = worn(0.5)
    stems = Separate(stems=THREE).split(audio, RATE)
    remix = Separate(stems=THREE, vocals_gain_db=-90, chains={"harmonic": Gain(-20)})(audio, RATE)
    np.testing.assert_allclose(remix, stems["percussive"] + 0.1 * stems["harmonic"], atol=1e-5)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("frames", [1, 70, 100, 101, 170, 171, 1000])
def test_windows_cover_everything_and_are_computed_once(frames, threads):
    audio, lengths = hiss(2, frames), []

    def work(window):
        lengths.append(window.shape[1])
        return window[None]

    source, task = ArraySource(audio, RATE), Task(threads=threads)
    blocks = task.render(windowed(work, source, task, window=100, overlap=30), source)
    assert np.array_equal(np.concatenate(list(blocks), axis=-1)[0], audio)
    assert lengths == [min(frames, 100)] * max(1, -(-(frames - 30) // 70))


def test_windows_that_disagree_are_joined_without_a_step():
    source, task = ArraySource(np.arange(1000)[None], RATE), Task()
    plan = windowed(lambda w: np.full_like(w, w[0, 0])[None], source, task, window=100, overlap=30)
    joined = np.concatenate(list(task.render(plan, source)), axis=-1)
    assert np.abs(np.diff(joined)).max() == pytest.approx(70 / 30, rel=1e-3)


@pytest.mark.parametrize("rate", [8000, 11025, 16000, 32000, 48000, 88200, 96000, 192000])
def test_bins_keep_their_frequencies_at_any_rate(rate):
    assert rate / stft_at(rate, hop=1024, hops=3).size == pytest.approx(
        RATE / 3072, rel=0.01 if rate > RATE else 0.04
    )


def test_a_steady_input_has_no_pop_at_the_start_or_at_a_join():
    tone = np.sin(2 * np.pi * 330 * np.arange(9 * RATE) / RATE).astype("f4")
    for stem in Separate(stems=THREE).split(tone, RATE).values():
        assert np.abs(np.diff(stem, 2)).max() < 3 * np.abs(np.diff(tone, 2)).max()


def test_a_panned_source_stays_where_it_was():
    for stem in Separate(stems=THREE).split(worn(1.0)[:1] * [[1], [0]], RATE).values():
        assert not stem[1].any()
    mono = Separate().split(worn(1.0)[0], RATE)["vocals"]
    for channel in Separate().split(worn(1.0)[[0, 0]], RATE)["vocals"]:
        np.testing.assert_allclose(channel, mono, atol=1e-6)


def test_every_stem_keeps_the_top_of_a_high_rate_spectrum():
    for stem in Separate(stems=THREE).split(hiss(2, 48000), 96000).values():
        level = np.abs(np.fft.rfft(stem[0]))
        assert level[15000:].mean() > 0.2 * level[10500:11000].mean()


def test_another_kind_of_model_is_refused(tmp_path):
    from public_models import mdx_stand_in

    with pytest.raises(TakesmithError, match="not a model of the method unet"):
        UNet(model=mdx_stand_in(tmp_path / "mdx.onnx")).split(hiss(2, 100), RATE)


def test_the_bundled_model_fits_its_allowance():
    assert BUNDLED.stat().st_size < 20e6


def test_a_real_song_is_separated_alike_at_any_rate(song):
    mix, truth = song
    usual = Separate().split(mix, RATE)["vocals"]
    assert sdr_db(truth["vocals"], usual) > 8
    for rate in (48000, 96000):
        vocals = Separate().split(resample(mix, RATE, rate), rate)["vocals"]
        assert sdr_db(usual, resample(vocals, rate, RATE, frames=mix.shape[1])) > 18


@pytest.mark.parametrize("method", ["staged", "repet"])
def test_the_classical_methods_find_a_real_voice(song, method):
    mix, truth = song
    assert sdr_db(truth["vocals"], Separate(method=method).split(mix, RATE)["vocals"]) > 2.5
