import json

import numpy as np
import pytest
import soundfile
from denoise_signals import RATE, change_db, gain_db, noisy, plucks, with_pauses
from scipy.signal import butter, sosfilt
from signals import hiss, sdr_db

from takesmith import Denoise, NoisePrint, ParameterError, Restore, TakesmithError
from takesmith.source import ArraySource
from takesmith.task import Task

adaptive = pytest.mark.parametrize("method", ["statistical", "unet"])
every = pytest.mark.parametrize("method", [m for m in Denoise.methods if m != "deepfilternet"])


@adaptive
@pytest.mark.parametrize("origin", ["pauses", "music"])
def test_noise_is_found_and_removed(method, origin):
    clean = with_pauses(plucks()) if origin == "pauses" else plucks()
    denoise = Denoise(method=method)
    assert gain_db(clean, noisy(clean), denoise(noisy(clean), RATE)) > 7
    assert denoise.findings["noise_source"] == origin
    assert denoise.findings["noise_level_db"] == pytest.approx(-40, abs=1.5)
    assert json.loads(json.dumps(denoise.findings))["acted"] is True


@adaptive
def test_clean_music_is_left_alone(method):
    assert sdr_db(plucks(), Denoise(method=method)(plucks(), RATE)) > 40


@adaptive
@pytest.mark.parametrize("rate", [8000, 22050, 48000, 96000])
def test_bare_noise_is_reduced_at_any_rate_and_right_up_to_its_ends(method, rate):
    noise = hiss(1, 2 * rate)
    result = Denoise(method=method)(noise, rate)
    for part in (slice(None), slice(rate // 10), slice(-rate // 10, None)):
        assert change_db(noise[:, part], result[:, part]) < -14


@adaptive
@pytest.mark.parametrize("name", ["fan", "preamp", "shellac", "tape"])
def test_real_noise_alone_is_reduced(method, name, corpus):
    noise = soundfile.read(corpus / f"noise/broadband/{name}.flac", 4 * RATE, dtype="float32")[0]
    assert change_db(noise, Denoise(method=method)(noise, RATE)) < -8


@adaptive
@pytest.mark.parametrize("hertz", [100, 440])
def test_a_steady_tone_is_not_taken_for_noise(method, hertz):
    tone = 0.1 * np.sin(2 * np.pi * hertz * np.arange(3 * RATE)[None] / RATE)
    assert gain_db(tone, noisy(tone), Denoise(method=method)(noisy(tone), RATE)) > 10


@pytest.mark.parametrize("hertz", [1500, 2000, 3150])
def test_a_whistled_tune_is_not_taken_for_a_bird(hertz):
    time = np.arange(4 * RATE) / RATE
    semitones = np.take([0, 2, 4, 2, 7, 5, 4, 0], (2 * time).astype(int)) + 0.3 * np.sin(35 * time)
    tune = 0.1 * np.sin(2 * np.pi * np.cumsum(hertz * 2 ** (semitones / 12))[None] / RATE)
    assert gain_db(tune, noisy(tune), Denoise()(noisy(tune), RATE)) > 6


def test_a_test_tone_that_flutters_stays(corpus):
    tone, rate = soundfile.read(corpus / "historical/tape-flutter-tone.flac", dtype="float32")
    assert sdr_db(tone, Denoise()(tone, rate)) > 25


@adaptive
def test_a_quiet_last_note_is_not_taken_for_noise(method):
    note = 0.02 * np.sin(2 * np.pi * 1130 * np.arange(RATE)[None] / RATE)
    denoise = Denoise(method=method)
    result = denoise(noisy(np.concatenate([plucks(), note], axis=1)), RATE)
    assert sdr_db(note, result[:, -RATE:]) > 10
    assert denoise.findings["noise_level_db"] == pytest.approx(-40, abs=1)


@adaptive
@pytest.mark.parametrize("edit", ["silence", "dither", "fades"])
def test_silence_and_fades_do_not_hide_the_noise(method, edit):
    clean, given = plucks(8.0), noisy(plucks(8.0))
    if edit == "fades":
        ramp = np.minimum(np.arange(8 * RATE) / (1.5 * RATE), 1)
        clean, given = (part * ramp * ramp[::-1] for part in (clean, given))
    else:
        clean, given = with_pauses(clean), with_pauses(given)
        given = given + hiss(*given.shape, 2e-5 * (edit == "dither"), seed=1)
    assert gain_db(clean, given, Denoise(method=method)(given, RATE)) > 6


@adaptive
def test_attacks_keep_their_height_and_gain_no_pre_echo(method):
    clean = np.zeros((1, 4 * RATE), "f4")
    onsets = range(RATE // 2, 3 * RATE + 1, 30011)
    for onset in onsets:
        clean[:, onset : onset + 2000] = hiss(1, 2000, 0.3, onset) * np.exp(-np.arange(2000) / 300)
    result = Denoise(method=method)(noisy(clean), RATE)
    for onset in onsets:
        attack = np.s_[:, onset : onset + 200]
        assert change_db(clean[attack], result[attack]) > -1
        assert result[:, onset - 4000 : onset - 1000].std() < 0.005  # the noise was 0.01


@adaptive
def test_a_panned_source_stays_where_it_was(method):
    clean = plucks() * np.float32([[1], [0.4]])
    result = Denoise(method=method)(noisy(clean), RATE)
    left, right = result @ plucks()[0]
    assert right / left == pytest.approx(0.4, abs=0.004)


@adaptive
def test_one_channels_noise_does_not_reach_the_other(method):
    given = np.concatenate([plucks(), noisy(plucks())])
    result = Denoise(method=method)(given, RATE)
    assert sdr_db(plucks(), result[:1]) > 40
    assert gain_db(plucks(), given[1:], result[1:]) > 7


@every
def test_reduction_db_limits_how_far_the_noise_falls(method):
    noise = hiss(1, 2 * RATE)
    assert -6.1 < change_db(noise, Denoise(method=method, reduction_db=6)(noise, RATE)) < -3
    assert np.array_equal(Denoise(method=method, reduction_db=0)(noise, RATE), noise)


@every
def test_a_region_says_where_the_noise_is(method):
    clean = np.concatenate([plucks(1.0), np.zeros((1, RATE), "f4"), plucks(1.0)], axis=1)
    denoise = Denoise(method=method, noise_region="1.05:1.95")
    assert change_db(hiss(1, RATE), denoise(noisy(clean), RATE)[:, 50000:80000]) < -6
    assert denoise.findings["noise_level_db"] == pytest.approx(-40, abs=0.3)
    assert denoise.findings["noise_source"] == "region"


def test_a_region_outside_the_audio_is_refused():
    with pytest.raises(TakesmithError, match=r"lasts only 1\.00 s"):
        Denoise(noise_region=(2, 3))(hiss(1, RATE), RATE)


@pytest.mark.parametrize("method", ["statistical", "unet", "subtraction", "denoisify"])
def test_a_print_serves_another_rate_and_channel_count(method):
    learned = NoisePrint.learn(hiss(1, 96000, 0.01 * 2**0.5), 96000)
    clean = np.tile(plucks(2.0, 48000), (2, 1))
    result = Denoise(method=method, noise_print=learned)(noisy(clean), 48000)
    assert gain_db(clean, noisy(clean), result) > 4


@adaptive
@pytest.mark.parametrize("rate", [8000, 11025, 44100])
@pytest.mark.parametrize("seconds", [1, 3])
def test_a_print_is_obeyed_on_a_short_item(method, rate, seconds):
    lead_in, item = np.split(hiss(2, (2 + seconds) * rate), [2 * rate], axis=1)
    denoise = Denoise(method=method, noise_print=NoisePrint.learn(lead_in, rate))
    assert change_db(item, denoise(item, rate)) < -18


@adaptive
@pytest.mark.parametrize("hz", [120, 891, 7800])
def test_a_tone_in_the_print_goes_and_the_music_stays(method, hz):
    clean = plucks()
    whine = 0.03 * np.sin(2 * np.pi * hz * np.arange(clean.shape[1], dtype="f8") / RATE)
    noise = (hiss(1, len(whine), 0.002) + whine).astype("f4")
    learned = NoisePrint.learn(noise, RATE, region=(0, 1))
    result = Denoise(method=method, noise_print=learned)(clean + noise, RATE)
    assert gain_db(clean, clean + noise, result) > 6  # 891 Hz is next to a partial


@adaptive
def test_the_print_of_one_run_can_be_used_in_the_next(method):
    task, source = Task(), ArraySource(noisy(with_pauses(np.tile(plucks(2.0), (2, 1)))), RATE)
    first = np.concatenate(list(Denoise(method=method).stream(source, task)), axis=1)
    saved = NoisePrint.from_dict(task.outcomes[0].products["noise_print"].to_dict())
    assert sdr_db(first, Denoise(method=method, noise_print=saved)(source.audio, RATE)) > 30


@pytest.mark.parametrize(("method", "name"), [("wavelet", "noise_print"), ("statistical", "model")])
def test_a_setting_that_the_method_cannot_use_is_refused(method, name):
    value = {"noise_print": NoisePrint.learn(hiss(1, RATE), RATE), "model": "mine.onnx"}[name]
    with pytest.raises(ParameterError, match=f"takes no {name}"):
        Denoise(method=method, **{name: value})(hiss(1, RATE), RATE)


def test_a_moment_of_sound_is_not_guessed_at():
    denoise, moment = Denoise(), hiss(1, RATE // 4)
    assert np.array_equal(denoise(moment, RATE), moment)
    assert "too short" in denoise.findings["summary"]


@adaptive
def test_a_long_recording_has_no_seam_and_one_level_of_noise(method):
    clean, denoise = np.tile(plucks(6.0, 8000), 8), Denoise(method=method)
    errors = (denoise(noisy(clean), 8000) - clean).reshape(-1, 800).std(axis=1)
    assert errors.max() < 0.009  # the noise was 0.01
    [section] = denoise.findings["noise_sections"]
    assert (section["start_s"], section["end_s"]) == (0, 48)
    assert section["level_db"] == pytest.approx(-40, abs=1.5)


@adaptive
def test_a_second_of_dithered_silence_changes_nothing_around_it(method):
    clean, given = plucks(8.0), noisy(plucks(8.0))
    dither = hiss(1, RATE, 3e-5, seed=1)
    edited = np.hstack([given[:, : 4 * RATE], dither, given[:, 4 * RATE :]])
    result = np.delete(Denoise(method=method)(edited, RATE), np.s_[4 * RATE : 5 * RATE], axis=1)
    usual = gain_db(clean, given, Denoise(method=method)(given, RATE))
    assert gain_db(clean, given, result) > usual - 1 > 7


@adaptive
def test_each_take_of_a_splice_loses_its_own_noise_and_both_are_reported(method):
    clean, half = plucks(10.0), 5 * RATE
    roar = sosfilt(butter(1, 3000, fs=RATE, output="sos"), hiss(1, half, 0.05, seed=1))
    given = (clean + np.hstack([hiss(1, half, 0.004), roar])).astype("f4")
    denoise = Denoise(method=method)
    result = denoise(given, RATE)
    for take in (np.s_[:, :half], np.s_[:, half:]):
        alone = gain_db(clean[take], given[take], Denoise(method=method)(given[take], RATE))
        assert gain_db(clean[take], given[take], result[take]) > alone - 1.5 > 2.5
    first, *_, last = denoise.findings["noise_sections"]
    assert last["start_s"] == pytest.approx(5, abs=0.8)
    assert [first["level_db"], last["level_db"]] == pytest.approx([-48, -33.7], abs=2.5)


def test_noise_that_pulses_is_followed():
    clean = plucks()
    given = clean + hiss(*clean.shape) * 10 ** (0.4 * np.sin(np.arange(5 * RATE) / RATE * 9))
    assert gain_db(clean, given, Denoise()(given, RATE)) > 9


@adaptive
def test_real_music_under_real_noise_and_alone(method, corpus):
    clean = soundfile.read(corpus / "music/orchestra.flac", 5 * RATE, dtype="float32")[0].T
    noise = soundfile.read(corpus / "noise/broadband/preamp.flac", 5 * RATE, dtype="float32")[0].T
    given = clean + noise * (0.3 * clean.std() / noise.std())
    assert gain_db(clean, given, Denoise(method=method)(given, RATE)) > 7
    assert sdr_db(clean, Denoise(method=method)(clean, RATE)) > 35


@adaptive
def test_a_coder_s_chirps_between_the_channels_do_not_come_out_from_under_the_noise(method, corpus):
    disc = soundfile.read(corpus / "historical/disc-bach-air.flac", 8 * RATE, dtype="float32")[0].T
    treble = butter(4, [8000, 15000], "bandpass", fs=RATE, output="sos")

    def side_db(audio):
        left, right = sosfilt(treble, audio[:, : 5 * RATE])
        return change_db(left + right, left - right)

    assert side_db(Denoise(method=method)(disc, RATE)) < side_db(disc) + 4


def test_the_side_of_a_narrow_stereo_mix_is_not_taken_for_noise(corpus):
    middle, side = (
        soundfile.read(corpus / f"music/{name}.flac", 4 * RATE, RATE, dtype="f4", always_2d=True)[
            0
        ][:, 0]
        for name in ("jazz", "strings")
    )
    middle, side = 0.1 * middle / middle.std(), 0.01 * side / side.std()
    given = np.stack([middle + side, middle - side]) + hiss(2, len(side), 0.002)
    left, right = Denoise(method="music")(given, RATE)
    assert sdr_db(side, (left - right) / 2) > sdr_db(side, (given[0] - given[1]) / 2) + 3


def test_a_roar_as_loud_as_the_music_is_reduced_if_asked_and_else_named(corpus):
    cylinder, rate = soundfile.read(corpus / "historical/cylinder-lost-chord.flac")
    assert sdr_db(cylinder, Denoise()(cylinder, rate)) < 8
    restore = Restore()
    restore(cylinder, rate)
    assert "noise" in [one["kind"] for one in restore.findings["left"]]
