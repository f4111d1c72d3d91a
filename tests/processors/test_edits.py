"""The one renderer of edits."""

import numpy as np
import pytest
from signals import backing, sdr_db

from takesmith.edits import Edits
from takesmith.source import ArraySource

RATE = 44100
TIME_S = np.arange(3 * RATE) / RATE
NOTE = sum(np.sin(2 * np.pi * 110 * h * TIME_S) / h for h in range(1, 6))[None].astype("f4")


def rendered(audio, block=20011, **edits):
    return np.hstack(list(Edits(**edits).applied(ArraySource(audio, RATE)).blocks(block)))


def pitch_hz(audio):
    return abs(np.fft.rfft(audio[0] * np.hanning(audio.shape[1]), 1 << 20)).argmax() * RATE / 2**20


def test_a_shift_and_a_polarity():
    result = rendered(backing(), shift_s=0.00123, inverted=True)
    assert sdr_db(-backing(late_s=0.00123)[:, 200:], result[:, 200:]) > 70
    assert np.array_equal(rendered(NOTE, shift_s=-100 / RATE)[:, :-100], NOTE[:, 100:])


def test_a_volume_envelope_is_straight_between_its_points_and_level_beyond():
    gains = rendered(np.ones((2, 3 * RATE)), volume=((1, 1), (2, 0.5)))[1]
    assert gains[[0, RATE, 3 * RATE // 2, -1]].tolist() == [1, 1, 0.75, 0.5]


@pytest.mark.parametrize(("keeps_pitch", "hz"), [(True, 110), (False, 132)])
def test_a_warp_moves_moments_and_keeps_the_pitch_if_asked(keeps_pitch, hz):
    warp = (0.5, 0.5), (1.5, 1.7), (2.5, 2.5)
    result = rendered(NOTE * (TIME_S < 1.7), warp=warp, keeps_pitch=keeps_pitch)
    assert np.flatnonzero(abs(result[0]) > 0.1)[-1] / RATE == pytest.approx(1.5, abs=0.02)
    assert pitch_hz(result[:, round(0.6 * RATE) : round(1.4 * RATE)]) == pytest.approx(hz, abs=0.2)


def test_a_pitch_envelope_keeps_the_timing_the_level_and_all_around_it():
    pitch = (0.9, 0), (1, 1), (2, 1), (2.1, 0)
    result = rendered(NOTE, pitch=pitch)
    assert pitch_hz(result[:, RATE : 2 * RATE]) == pytest.approx(110 * 2 ** (1 / 12), abs=0.1)
    levels = result[0, RATE : 2 * RATE].reshape(-1, 2205).std(axis=1) / NOTE.std()
    assert abs(levels - 1).max() < 0.05
    outside = (TIME_S < 0.89) | (TIME_S > 2.13)
    assert np.array_equal(result[:, outside], NOTE[:, outside])
    assert sdr_db(result, rendered(NOTE, 1 << 17, pitch=pitch)) > 100
