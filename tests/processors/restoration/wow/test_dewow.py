import functools
import json

import numpy as np
import pytest
import soundfile
from scipy.signal import hilbert
from signals import hiss, sdr_db, with_wow

from takesmith import Dewow
from takesmith.bridge.demo import damaged_piece
from takesmith.dsp.interpolate import read_at

RATE = 22050


def times(seconds, rate=RATE):
    return np.arange(round(seconds * rate)) / rate


def swing(seconds, *waves, rate=RATE):
    return sum(depth * np.sin(2 * np.pi * hz * times(seconds, rate) + hz) for hz, depth in waves)


@functools.cache
def chords(seconds=8):
    """Without the silence at the piece's ends."""
    piece = damaged_piece(RATE, seconds=seconds / 0.7)[0]
    return piece[:, round(0.12 * seconds * RATE) :][:, : seconds * RATE]


def voice(seconds=8, rate=RATE):
    """Notes with scoops, a wander and a vibrato."""
    time_s, rng = times(seconds, rate), np.random.default_rng(3)
    pitch = rng.integers(55, 66, 20)[(time_s / 0.9).astype(int)] - np.exp(-(time_s % 0.9) * 15)
    pitch += 0.3 * np.sin(35 * time_s) + np.interp(time_s * 3, range(60), rng.normal(0, 0.15, 60))
    phase = 2 * np.pi * np.cumsum(440 * 2 ** ((pitch - 69) / 12)) / rate
    return (0.1 * sum(np.sin(k * phase) / k for k in range(1, 12)))[None].astype("f4")


def error_left(dewow, error, rate=RATE):
    """The RMS distance in cents of the reported curve from the true one, away from the ends."""
    curve = dewow.findings["speed_curve"]
    cents = np.mean([curve["low_cents"], curve["high_cents"]], axis=0)
    places = (np.arange(len(cents)) + 0.5) * curve["step_s"] * rate
    return (cents - 1731 * np.interp(places, np.arange(len(error)), error))[30:-30].std()


def cents_of(tone, rate=RATE):
    steps = np.diff(np.unwrap(np.angle(hilbert(tone.astype("f8"))))[rate // 4 : -rate // 4 : 50])
    return 1200 * np.log2(steps / steps.mean())


def test_the_kernel_is_exact_to_the_top_of_the_audible_band():
    places = np.linspace(500, 3500, 2971)
    for hz in (100, 5000, 20000):
        step = 2 * np.pi * hz / 44100
        result = read_at(np.sin(step * np.arange(4000))[None], places)
        assert sdr_db(np.sin(step * places), result[0]) > 85


@pytest.mark.parametrize(
    "waves", [[(0.555, 0.01)], [(0.7, 0.003), (1.9, 0.003), (2.6, 0.003), (7, 0.002)]]
)
def test_wow_is_measured_from_the_partials_and_undone(waves):
    error, dewow = swing(8, *waves), Dewow()
    result = dewow(with_wow(chords(), error), RATE)
    assert error_left(dewow, error) < 1.5
    assert dewow.findings["wow_cents"] == pytest.approx(1731 * error.std(), rel=0.1)
    assert min(abs(dewow.findings["wow_hz"] - hz) for hz, _ in waves) < 0.02
    json.dumps(dewow.findings)
    again = Dewow(threshold_cents=1.5)
    assert np.array_equal(again(result, RATE), result)
    assert again.findings["summary"] == "Found no wow."


def test_a_singer_over_chords_keeps_the_vibrato():
    error, dewow = swing(8, (1.1, 0.004), (2.3, 0.003)), Dewow()
    dewow(with_wow(chords() + 2 * voice(), error), RATE)
    assert error_left(dewow, error) < 2


def held_note(hz, harmonics, wave=(5.5, 0.012)):
    phase = 2 * np.pi * hz * np.cumsum(1 + swing(6, wave)) / RATE
    return sum(np.sin(k * phase) / k for k in range(1, harmonics + 1))[None].astype("f4")


@pytest.mark.parametrize(
    "music",
    [
        voice,
        chords,
        lambda: chords() + 2 * voice(),
        lambda: held_note(330, 20),
        lambda: held_note(1200, 1),
        lambda: held_note(120, 12, (0.9, 0.006)),  # a low voice on a harmonic of the mains
    ],
)
def test_vibrato_and_bends_come_back_unchanged(music):
    assert np.array_equal(Dewow()(music(), RATE), music())


def test_real_solo_singers_come_back_unchanged(corpus):
    for path in sorted((corpus / "singing").iterdir()):
        audio, rate = soundfile.read(path, dtype="float32")
        assert np.array_equal(Dewow()(audio, rate), audio), path.name


def test_a_test_tone_loses_its_flutter_and_keeps_its_pitch_and_image():
    tone = np.sin(2 * np.pi * 3150 * times(4)) * [[0.5], [-0.25]]
    given = with_wow(tone, swing(4, (0.9, 0.002), (31, 0.002)))
    result = Dewow()(given, RATE)
    assert cents_of(result[0]).std() < 0.05 * cents_of(given[0]).std()
    assert abs(np.fft.rfft(result[0])).argmax() == 4 * 3150
    np.testing.assert_allclose(result[1], -result[0] / 2, atol=1e-6)


def test_amount_scales_the_correction():
    given = with_wow(np.sin(2 * np.pi * 3150 * times(4))[None], swing(4, (2, 0.005)))
    half = Dewow(amount=0.5)(given, RATE)[0]
    assert cents_of(half).std() == pytest.approx(cents_of(given[0]).std() / 2, rel=0.05)
    assert abs(hilbert(half))[5000:-5000].min() > 0.98


@pytest.mark.parametrize(
    ("lines", "rate", "reference"),
    [([15625], 44100, "tone"), ([38000], 96000, "tone"), ([60, 120, 180, 300], RATE, "hum")],
)
def test_a_steady_tone_shows_the_wow_under_a_solo_voice(lines, rate, reference):
    steady = sum(0.004 * np.sin(2 * np.pi * hz * times(6, rate)) for hz in lines)
    audio = voice(6, rate) + steady + hiss(1, 6 * rate, 3e-4)
    error, dewow = swing(6, (0.9, 0.004), (2.2, 0.003), rate=rate), Dewow()
    dewow(with_wow(audio, error), rate)
    assert dewow.findings["wow_reference"] == reference
    assert error_left(dewow, error, rate) < 1.5
    assert np.array_equal(Dewow()(audio, rate), audio.astype("f4"))


def test_a_whine_that_wobbles_by_itself_is_not_followed():
    whine = np.sin(2 * np.pi * 8000 * np.cumsum(1 + swing(8, (1.2, 0.004))) / RATE)
    audio = (chords() + 0.01 * whine).astype("f4")
    assert np.array_equal(Dewow()(audio, RATE), audio)


def test_a_named_tone_is_followed_and_a_missing_one_is_told():
    error, dewow = swing(4, (5, 0.01)), Dewow(tone_hz=440)
    given = with_wow(np.sin(2 * np.pi * 440 * times(4))[None], error)
    assert cents_of(dewow(given, RATE)[0]).std() < 0.5
    dewow(hiss(1, 2 * RATE), RATE)
    assert dewow.findings["warnings"] == ["Dewow found no steady tone near 440 Hz"]
    assert dewow.findings["summary"] == "Found nothing steady to measure wow by."


def test_the_turn_of_a_disc_shows_wow_in_a_single_line():
    pitch = np.array([57, 60, 64, 62] * 4)[(times(10) / 0.7).astype(int)]
    phase = 2 * np.pi * np.cumsum(440 * 2 ** ((pitch - 69) / 12)) / RATE
    line, dewow = sum(np.sin(k * phase) / k for k in range(1, 6))[None], Dewow()
    error = swing(10, (1.3, 0.008))
    dewow(with_wow(line, error), RATE)
    assert (dewow.findings["wow_reference"], dewow.findings["wow_hz"]) == ("disc", 1.3)
    assert error_left(dewow, error) < 1.5


def test_a_long_recording_changes_only_near_its_wow_and_without_a_seam():
    rate, time_s = 8000, times(64, 8000)
    error = swing(64, (1.5, 0.005), rate=rate) * (time_s < 36)
    given = with_wow(np.sin(2 * np.pi * 1000 * time_s)[None], error)
    result = Dewow()(given, rate)
    assert abs(cents_of(result[0], rate)[:5400]).max() < 1
    assert np.array_equal(result[:, 45 * rate :], given[:, 45 * rate :])


def test_pieces_join_without_a_jump():
    given, dewow = (
        with_wow(np.sin(2 * np.pi * 1000 * times(12))[None], swing(12, (1.3, 0.005))),
        Dewow(),
    )
    pieces = [dewow(piece, RATE, reset=False) for piece in np.array_split(given, 24, axis=1)]
    assert cents_of(np.hstack([*pieces, dewow.flush()])[0]).std() < 2


def test_sibilants_do_not_make_a_steady_pilot_waver(corpus):
    for path in sorted((corpus / "speech").iterdir()):
        speech, rate = soundfile.read(path, dtype="float32", always_2d=True)
        pilot = np.sin(2 * np.pi * 15625 * np.arange(len(speech)) / rate)
        audio = (speech[:, 0] + 0.045 * speech.std() * pilot).astype("f4")
        assert np.array_equal(Dewow()(audio, rate), audio), path.name
