"""Denoise chooses its weights by what it hears."""

import numpy as np
import pytest
import soundfile
from signals import hiss, sdr_db

from takesmith import Denoise, NoisePrint, Restore
from takesmith.models.speech_detector.detector import Content

RATE = 44100


@pytest.fixture(scope="module")
def read(corpus):
    def mono(name, level):
        audio = soundfile.read(corpus / f"{name}.flac", 6 * RATE, always_2d=True)[0][:, 0]
        return np.resize(level * audio / audio.std(), 6 * RATE).astype("f4")

    return mono


def gain_db(clean, given, result):
    return sdr_db(clean, result) - sdr_db(clean, given)


@pytest.mark.parametrize("kind", [Denoise, Restore])
def test_speech_gets_its_own_weights_and_says_so(kind, read):
    talker, processor = read("speech/corsica-s-1", 0.05), kind()
    given = talker + read("noise/changing/coffee-shop", 0.02)
    gain = gain_db(talker, given, processor(given, RATE))
    assert gain > gain_db(talker, given, Denoise(method="music")(given, RATE)) + 1
    assert processor.findings["weights"] == "speech"


@pytest.mark.parametrize(
    "parts",
    [
        {"singing/karaoke-01": 0.05},
        {"speech/corsica-s-1": 0.05, "music/jazz": 0.015},
        {"speech/acclivity-1": 0.05, "music/strings": 0.008},
    ],
    ids=["singing", "speech over jazz", "speech over quiet strings"],
)
def test_music_with_a_voice_gets_the_weights_that_keep_it(parts, read):
    given = sum(read(*part) for part in parts.items()) + hiss(1, 6 * RATE, 0.002)[0]
    denoise = Denoise()
    assert np.array_equal(denoise(given, RATE), Denoise(method="music")(given, RATE))
    assert denoise.findings["weights"] == "music"


def test_music_and_speech_in_turn_each_get_their_own(read):
    tune = read("music/guitar", 0.05)
    given = np.concatenate([tune, read("speech/corsica-s-1", 0.05)]) + hiss(1, 12 * RATE, 0.003)[0]
    denoise = Denoise()
    assert sdr_db(tune, denoise(given, RATE)[: len(tune)]) > sdr_db(tune, given[: len(tune)])
    [section] = denoise.findings["speech_sections"]
    assert 6 <= section["start_s"] <= 8.5 < section["end_s"] == 12  # doubt goes to the music


@pytest.mark.parametrize(("music", "named"), [(0.1, []), (0.55, [(1, 5)]), (0.95, [])])
def test_speech_that_is_treated_as_music_out_of_doubt_is_named(music, named, monkeypatch):
    speech, none = np.pad(np.ones(16), 4), np.zeros(24)
    heard = Content(speech, none, none + music, none)
    monkeypatch.setattr("takesmith.restoration.noise.unet.detect", lambda *_: heard)
    denoise = Denoise()
    denoise(hiss(1, 6 * RATE, 0.003), RATE)
    doubts = [e for e in denoise.findings.get("left", []) if "speech" in e["what"]]
    assert [(e["start_s"], e["end_s"]) for e in doubts] == named
    assert ("Denoise(method='speech')" in denoise.findings["summary"]) == bool(named)


def test_a_method_or_a_print_overrules_the_choice(read):
    noise = hiss(1, 6 * RATE, 0.003)[0]
    forced, told = Denoise(method="speech"), Denoise(noise_print=NoisePrint.learn(noise, RATE))
    forced(read("music/guitar", 0.05) + noise, RATE)
    told(read("speech/corsica-s-1", 0.05) + noise, RATE)
    assert (forced.findings["weights"], told.findings["weights"]) == ("speech", "music")


@pytest.mark.parametrize("sound", ["sung", "whistled"])
def test_a_note_amid_talk_survives(sound, read):
    time_s = np.arange(3 * RATE // 2) / RATE
    note = np.sin(2 * np.pi * 1400 * time_s + 4 * np.sin(34 * time_s))
    note = read("music/singer", 1)[4 * RATE :][: len(note)] if sound == "sung" else note
    note = 0.05 * note / note.std() * np.hanning(len(note)) ** 0.1
    given = np.insert(read("speech/acclivity-2", 0.05), 3 * RATE, note)
    result = Denoise()(given + hiss(1, len(given), 0.002)[0], RATE)
    assert sdr_db(note, result[3 * RATE :][: len(note)]) > 20


@pytest.mark.parametrize("name", ["acclivity-1", "corsica-s-2", "speedenza-1"])
def test_two_seconds_of_speech_get_the_speech_weights(name, read):
    denoise = Denoise()
    denoise(
        (read(f"speech/{name}", 0.05) + read("noise/changing/birds", 0.02))[RATE : 3 * RATE], RATE
    )
    assert denoise.findings["weights"] == "speech"
