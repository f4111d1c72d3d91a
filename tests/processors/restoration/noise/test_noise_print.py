import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from signals import hiss

from takesmith import NoisePrint, TakesmithError

RATE = 44100
SAVED = NoisePrint.learn(hiss(2, RATE), RATE).to_dict()


@pytest.mark.parametrize("rate", [8000, 44100, 48000, 192000])
@pytest.mark.parametrize("seconds", [0.3, 2])
def test_white_noise_reads_its_level_and_density(rate, seconds):
    learned = NoisePrint.learn(hiss(2, int(seconds * rate)), rate)
    assert learned.level_db == pytest.approx(-40, abs=0.4)
    density_db = -40 - 10 * np.log10(rate / 2)
    assert np.median(learned.levels_db) == pytest.approx(density_db, abs=0.5)


def test_it_survives_json():
    assert NoisePrint.from_dict(json.loads(json.dumps(SAVED))).to_dict() == SAVED


@pytest.mark.parametrize("sign", [1, -1])
def test_it_knows_how_a_pair_is_related(sign):
    learned = NoisePrint.learn(hiss(1, RATE) * [[1], [sign]], RATE)
    np.testing.assert_allclose(learned.correlations, sign, atol=1e-4)


@pytest.mark.parametrize("gain", [1e-30, 1e38])
def test_any_level_and_a_dead_channel_can_be_saved(gain):
    learned = NoisePrint.learn(hiss(2, RATE) * [[gain], [0]], RATE)
    assert NoisePrint.from_dict(learned.to_dict()) == learned


def test_a_region_is_learned_alone_and_silence_is_skipped():
    audio = np.concatenate([hiss(1, RATE, 0.5), hiss(1, RATE), np.zeros((1, RATE))], axis=1)
    assert NoisePrint.learn(audio, RATE, region=(1, 9)).level_db == pytest.approx(-40, abs=0.3)


@pytest.mark.parametrize(("audio", "cause"), [(np.zeros(RATE), "silence"), (hiss(1, 99), "short")])
def test_nothing_to_learn_from_is_refused(audio, cause):
    with pytest.raises(TakesmithError, match=cause):
        NoisePrint.learn(audio, RATE)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "newer"),
        ({"version": True}, "no version"),
        ({"extra": 1}, "exactly"),
        ({"frequencies_hz": SAVED["frequencies_hz"][::-1]}, "rising"),
        ({"levels_db": [[float("nan")] * 224] * 2}, "numbers"),
        ({"levels_db": [[0]] * 2}, "one value for each"),
        ({"correlations": []}, "each pair"),
    ],
)
def test_damage_is_named(change, cause):
    with pytest.raises(TakesmithError, match=cause):
        NoisePrint.from_dict(SAVED | change)


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=6,
)


@given(st.sampled_from(["frequencies_hz", "levels_db", "correlations"]), ANYTHING)
def test_no_damage_raises_anything_else(key, value):
    for data in (SAVED | {key: value}, value):
        with pytest.raises(TakesmithError):
            NoisePrint.from_dict(data)
