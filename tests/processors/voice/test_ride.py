import re
import subprocess

import numpy as np
import pytest
import soundfile
from signals import close_voice, hiss, sour_chord

from takesmith import Ride, Voice

RATE = 44100


def phrases(*levels_db, rate=RATE, channels=1):
    """Two seconds each, with a breath in the middle and a pause of a second after."""
    phrase = np.pad(close_voice(2, rate, channels, faults=["breath"], soft=1), ((0, 0), (0, rate)))
    audio = np.hstack([phrase * 10 ** (level_db / 20) for level_db in levels_db])
    return audio + hiss(channels, audio.shape[1], 1e-4)


def levels_db(audio, start_s, end_s):
    parts = audio[0].reshape(-1, 3 * RATE)[:, int(start_s * RATE) : int(end_s * RATE)]
    return 20 * np.log10(parts.std(axis=1))


def test_phrases_come_out_even_and_pauses_and_breaths_are_not_lifted():
    given = phrases(0, -8, 3, -4)
    result = Ride()(given, RATE)
    assert np.ptp(levels_db(result, 0, 2)) < 1
    assert abs(20 * np.log10(result.std() / given.std())) < 0.3
    assert abs(result).max() <= abs(given).max()
    for span in (0.62, 0.7), (2.2, 2.8):
        assert (levels_db(result, *span) < levels_db(given, *span) + 0.01).all()


def test_the_range_limits_it_and_someone_far_off_is_not_lifted():
    given = phrases(0, -12, 0, -30)
    gains_db = levels_db(Ride(range_db=5)(given, RATE), 0, 2) - levels_db(given, 0, 2)
    assert gains_db[1] == pytest.approx(5, abs=0.2)
    assert abs(gains_db[3]) < 0.2


@pytest.mark.parametrize(
    ("rate", "channels", "lufs", "ceiling_db"),
    [(44100, 1, -23, -1), (48000, 2, -14, -2), (96000, 6, -18, -9), (16000, 1, -19, -4)],
)
def test_it_meets_a_loudness_as_ffmpeg_measures_it(
    tool, tmp_path, rate, channels, lufs, ceiling_db
):
    ride = Ride(loudness_lufs=lufs, ceiling_db=ceiling_db)
    given = 0.01 * phrases(0, -6, rate=rate, channels=channels)
    given[:, int(1.2 * rate)] = 2 * abs(given).max()  # which must be held down
    result = ride(given, rate)
    soundfile.write(tmp_path / "out.wav", result.T, rate, "FLOAT")
    command = [tool("ffmpeg"), "-i", tmp_path / "out.wav", "-af", "ebur128=peak=true", "-f", "null"]
    said = subprocess.run([*command, "-"], capture_output=True, text=True, check=True).stderr
    loudness, peak = (float(re.findall(rf" {x}: +(\S+)", said)[-1]) for x in ("I", "Peak"))
    assert loudness == pytest.approx(lufs, abs=0.2)
    assert lufs == -23 or ceiling_db - 0.7 < peak <= ceiling_db
    assert ride.findings["loudness_lufs"] == pytest.approx(loudness, abs=0.15)


def test_a_loudness_that_would_crush_it_is_not_met_and_that_is_said():
    ride = Ride(loudness_lufs=-5, ceiling_db=-12)
    assert abs(ride(phrases(0, 0), RATE)).max() < 10 ** (-12 / 20)
    assert ride.findings["loudness_lufs"] < -12
    assert "crush" in ride.findings["warnings"][0]


def test_music_gets_one_gain():
    given = sour_chord(4.0)
    result = Ride(loudness_lufs=-30)(given, RATE)
    np.testing.assert_allclose(result, given * (result.std() / given.std()), atol=1e-6)
    assert result.std() < 0.8 * given.std()


def test_a_moment_is_too_short_to_measure():
    given, ride = close_voice(0.3), Ride(loudness_lufs=-16)
    assert np.array_equal(ride(given, RATE), given)
    assert "too short" in ride.findings["warnings"][0]


def test_voice_meets_a_loudness_without_riding():
    given, voice = phrases(0, -8), Voice(restore=False, loudness_lufs=-20)
    result = voice(given, RATE)
    assert np.ptp(levels_db(result, 0, 2)) == pytest.approx(8, abs=0.1)
    assert voice.findings["summary"].count("-20.0 LUFS") == 1
