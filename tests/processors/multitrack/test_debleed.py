import numpy as np
import pytest
import soundfile
import soxr
from signals import backing, hiss, sdr_db

from takesmith import Debleed
from takesmith.models.debleeder.cancel import predicted
from takesmith.models.debleeder.heard import transform

RATE = 44100


@pytest.fixture(scope="module")
def talkers(corpus):
    """Two who overlap, then what each one's microphone hears."""
    paths = sorted((corpus / "speech").iterdir())
    first, second = (soundfile.read(p, always_2d=True)[0][: 7 * RATE, 0] for p in paths[::3])
    own = np.zeros((2, 12 * RATE), "f4")
    own[0, : len(first)], own[1, -len(second) :] = first / first.std(), second / second.std()
    rng = np.random.default_rng(0)
    rooms = rng.normal(0, 0.004, (2, 6000)) * np.exp(-np.arange(6000) / 1200)
    rooms[:, :200], rooms[:, 200] = 0, 0.15
    spill = np.fft.irfft(np.fft.rfft(own[::-1]) * np.fft.rfft(rooms, own.shape[1]))
    return 0.05 * own, (0.05 * (own + spill)).astype("f4")


def gains_db(own, given, results):
    return [sdr_db(a, c) - sdr_db(a, b) for a, b, c in zip(own, given, results, strict=True)]


def test_each_talker_keeps_their_own_voice(talkers):
    own, given = talkers
    debleed = Debleed()
    assert min(gains_db(own, given, debleed(list(given), RATE))) > 8
    assert all(each["summary"].startswith("Removed bleed") for each in debleed.findings["members"])


def test_at_any_level_rate_and_channel_count(talkers):
    own, given = talkers
    stereo = 1e-3 * soxr.resample(given[1], RATE, 48000)[:, None] * [1, -0.5]
    first, second = Debleed()([40 * given[0], stereo], [RATE, 48000])
    assert sdr_db(second[:, 0], -2 * second[:, 1]) > 40
    second = soxr.resample(second[:, 0], 48000, RATE)[: len(first)]
    assert min(gains_db(own, given, [first / 40, second / 1e-3])) > 8


def test_overdubs_stay_exact(talkers):
    own, _ = talkers
    debleed = Debleed()
    assert np.array_equal(debleed(list(own), RATE), own)
    assert debleed.findings["members"][0]["summary"] == "Found no bleed."


def test_a_copy_or_a_mix_that_holds_the_source_does_not_erase_it(talkers):
    own, given = talkers
    result = Debleed(guide=[given[0], given.sum(axis=0), given[1]])(given[0], RATE)
    assert sdr_db(own[0], result) > sdr_db(own[0], given[0])


def test_reduction_db_limits_it(talkers):
    given = talkers[1]
    result, alone = Debleed(guide=given[1], reduction_db=6)(given[0], RATE), slice(8 * RATE, None)
    assert 20 * np.log10(result[alone].std() / given[0, alone].std()) == pytest.approx(-6, abs=0.7)


def test_overheads_are_left_alone_and_named(corpus):
    names, folder = ("kick", "snare", "overheads", "room"), corpus / "multitracks/heart"
    kit = [soundfile.read(folder / f"{name}.flac", dtype="f4")[0] for name in names]
    debleed = Debleed()
    results = debleed(kit, RATE)
    assert [each["distant"] for each in debleed.findings["members"]] == [False, False, True, True]
    assert [np.array_equal(*pair) for pair in zip(kit, results, strict=True)] == [0, 0, 1, 1]


def test_a_steady_path_is_predicted_and_a_stranger_is_not():
    forward = transform(RATE).forward
    own, other, leak = (
        forward(each[0] / 300)[:, :160]
        for each in (backing(seed=1), backing(), 0.2 * backing(late_s=0.012))
    )
    left = predicted(own + leak, [other])[0] - leak
    assert 20 * np.log10(np.linalg.norm(left) / np.linalg.norm(leak)) < -10
    assert np.linalg.norm(predicted(own, [other])[0]) < 0.02 * np.linalg.norm(own)


def test_a_held_note_is_not_predicted_back_from_its_own_leak():
    forward, time_s = transform(RATE).forward, np.arange(4 * RATE) / RATE
    note = np.sin(2 * np.pi * 65 * time_s, dtype=np.float32) * (time_s % 1 < 0.8)
    own, other = (
        forward(each / 630)[:, :160]
        for each in (note, 0.2 * np.roll(note, 300) + hiss(1, len(note), 0.01)[0])
    )
    assert np.linalg.norm(predicted(own, [other])[0]) < 0.01 * np.linalg.norm(own)


def test_the_faint_treble_of_a_dull_guide_is_predicted():
    forward = transform(RATE).forward
    treble = forward(hiss(1, 4 * RATE, 1e-4)[0])[:, :160]
    left = predicted(treble, [treble])[0] - treble
    assert np.linalg.norm(left) < 0.2 * np.linalg.norm(treble)
