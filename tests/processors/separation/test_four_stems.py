import numpy as np
import pytest
import soundfile
from pedalboard import time_stretch
from signals import sdr_db, song

from takesmith import Separate

RATE = 44100
FOUR = ("vocals", "drums", "bass", "other")


@pytest.fixture(scope="module")
def band(corpus):
    folder = corpus / "songs" / "musicdelta-rock"
    return {p.stem: soundfile.read(p, 6 * RATE, dtype="float32")[0].T for p in folder.iterdir()}


def test_four_stems_add_up_and_are_the_three_with_harmonic_divided():
    audio = song(1.0)
    four = Separate(stems=FOUR).split(audio, RATE)
    three = Separate(stems="vocals,harmonic,percussive").split(audio, RATE)
    assert sdr_db(audio, sum(four.values())) > 100
    assert all(stem.any() for stem in four.values())
    np.testing.assert_allclose(four["drums"], three["percussive"], atol=1e-5)
    np.testing.assert_allclose(four["bass"] + four["other"], three["harmonic"], atol=1e-5)


def test_a_stem_can_be_muted_without_a_warning():
    audio, separate = song(1.0), Separate(stems=FOUR, bass_gain_db=-90)
    bass = Separate(stems=FOUR).split(audio, RATE)["bass"]
    np.testing.assert_allclose(separate(audio, RATE), audio - bass, atol=1e-5)
    assert "warnings" not in separate.findings


def test_each_stem_of_a_real_band_is_found(band):
    stems = Separate(stems=FOUR).split(sum(band.values()), RATE)
    assert min(sdr_db(band[name], stems[name]) for name in FOUR) > 3


@pytest.mark.parametrize(
    "miswire",
    [
        lambda audio: audio * np.float32([[1], [-1]]),
        lambda audio: np.stack([audio[0], np.roll(audio[1], 7)]),
        lambda audio: np.stack([np.roll(audio[0], 40), -audio[1]]),
    ],
    ids=["inverted", "late", "late-and-inverted"],
)
def test_a_miswired_channel_costs_under_a_decibel(band, miswire):
    mix, voice = sum(band.values()), band["vocals"]
    usual = sdr_db(voice, Separate().split(mix, RATE)["vocals"])
    assert sdr_db(miswire(voice), Separate().split(miswire(mix), RATE)["vocals"]) > usual - 1


def test_a_dead_channel_leaves_the_other_as_good_as_mono(band):
    left = sum(band.values())[0]
    vocals = Separate().split(np.stack([left, 0 * left]), RATE)["vocals"]
    assert sdr_db(Separate().split(left, RATE)["vocals"], vocals[0]) > 40


def test_an_instrumental_has_no_voice_and_a_voice_no_band(band):
    instrumental = band["drums"] + band["bass"] + band["other"]
    assert sdr_db(instrumental, Separate().split(instrumental, RATE)["accompaniment"]) > 20
    assert sdr_db(band["vocals"], Separate().split(band["vocals"], RATE)["vocals"]) > 20


@pytest.mark.parametrize("instrument", ["trumpet", "violin"])
def test_an_instrument_with_vibrato_is_no_voice(corpus, instrument):
    paths = sorted((corpus / "notes" / instrument).iterdir())[1:4]
    line = np.concatenate([soundfile.read(path, RATE, always_2d=True)[0][:, 0] for path in paths])
    places = np.arange(len(line))
    played = np.interp(places + 25 * np.sin(2 * np.pi * 5.5 * places / RATE), places, line)
    assert sdr_db(played, Separate().split(played, RATE)["accompaniment"]) > 15


def test_an_opera_singer_on_long_vowels_is_no_instrument(corpus):
    aria, rate = soundfile.read(corpus / "takes" / "fr05" / "double.flac", 6 * RATE)
    assert sdr_db(aria, Separate().split(aria, rate)["vocals"]) > 15


def test_nor_is_one_who_holds_each_note_four_times_as_long(corpus):
    aria, rate = soundfile.read(corpus / "takes" / "fr05" / "lead.flac", 2 * RATE, dtype="f4")
    held = time_stretch(aria[None], rate, 0.25)
    assert sdr_db(held, Separate().split(held, rate)["vocals"]) > 15


def test_a_quartet_is_no_accompaniment(corpus):
    choir, rate = soundfile.read(corpus / "performances" / "choir-quartet.ogg", 7 * RATE)
    assert sdr_db(choir, Separate().split(choir, rate)["vocals"]) > 10
