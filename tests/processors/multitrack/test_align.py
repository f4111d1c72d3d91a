import numpy as np
import pytest
import soundfile
from scipy import signal
from signals import backing, hiss, sdr_db

from takesmith import Align, ParameterError, TakesmithError

RATE = 44100


def recorded(corpus, song):
    paths = sorted((corpus / "multitracks" / song).iterdir())
    return {path.stem: soundfile.read(path, dtype="f4")[0] for path in paths}


@pytest.mark.parametrize("frames", [0.3, 221.25, -40.6, 1300])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_delay_is_found_to_a_fraction_of_a_sample_with_its_polarity(frames, sign):
    align = Align(guide=backing())
    result = align(sign * backing(late_s=frames / RATE), RATE)
    assert align.findings["delay_ms"] * RATE / 1000 == pytest.approx(frames, abs=0.03)
    assert (align.findings["inverted"], align.findings["all_pass"]) == (sign < 0, False)
    assert sdr_db(backing()[:, 2000:-2000], result[:, 2000:-2000]) > 40


def test_an_all_pass_undoes_a_cabinets_phase_and_keeps_its_tone_and_attacks():
    cabinet = signal.butter(3, (150, 1500), "bandpass", fs=RATE, output="sos")
    direct = backing()[0]
    direct[3 * RATE :], direct[round(3.5 * RATE)] = 0, 1
    amp = signal.sosfilt(cabinet, direct).astype("f4")
    plain, turned = Align(guide=direct, all_pass=False), Align(guide=direct)
    plain(amp, RATE)
    result = turned(amp, RATE)
    assert turned.findings["phase_match"] > max(0.9, plain.findings["phase_match"] + 0.1)
    before, after = (signal.welch(x, nperseg=2048)[1][3:150] for x in (amp, result))
    assert abs(10 * np.log10(after / before)).max() < 0.3
    ahead, click = np.split(result[round(3.3 * RATE) :], [round(0.19 * RATE)])
    assert np.square(ahead).sum() < 1e-3 * np.square(click).sum()


def test_it_works_out_who_belongs_together_and_who_leads():
    other = [backing(seed=1, late_s=late_s) for late_s in (0.004, 0)]
    group = [backing(), other[0], backing(seed=2), -backing(late_s=0.002), other[1]]
    align = Align()
    results = align(group, RATE)
    leads = [member["lead"] for member in align.findings["members"]]
    assert leads == [None, "track 5", None, "track 1", None]
    assert all(np.array_equal(results[n], group[n]) for n in (0, 2, 4))
    assert "track 3: Left alone" in align.findings["summary"]
    align.lead = "Track 4"
    assert sdr_db(group[3], align(group, RATE)[0]) > 25
    align.lead = "trak 1"
    with pytest.raises(ParameterError, match="track 1"):
        align(group, RATE)


def test_members_may_differ_in_rate_channels_and_length():
    group = [backing(), -backing(3, 96000, late_s=0.001).repeat(2, 0).T]
    results = Align()(group, [RATE, 96000])
    assert [each.shape for each in results] == [each.shape for each in group]
    assert sdr_db(backing(3, 96000)[0, :-200], results[1][:-200, 1]) > 40


@pytest.mark.parametrize(("offset_s", "drift"), [(-0.7, 8e-5), (55, -1.5e-4), (3, 0)])
def test_a_second_recorder_is_put_on_the_guides_clock(offset_s, drift):
    rate, rng = 8000, np.random.default_rng(1)
    times_s = np.arange(110 * rate) / rate
    gate = rng.random(1200).repeat(rate // 10)[: len(times_s)] ** 4
    guide = signal.lfilter(*signal.butter(6, 0.3), rng.normal(size=len(times_s))) * gate
    camera = np.interp(times_s * (1 - drift) - offset_s, times_s, guide, 0, 0)
    align = Align(guide=guide)
    result = align(camera + hiss(1, len(guide), 0.02)[0], rate)
    assert align.findings["drift_ppm"] == pytest.approx(1e6 * drift, abs=2)
    heard = slice(rate, 50 * rate)
    assert sdr_db(guide[heard], result[heard]) > 12
    assert np.array_equal(Align(guide=guide, recorders=False)(camera, rate), camera.astype("f4"))


def test_amount_is_a_share_of_the_way():
    halfway = Align(guide=backing(), amount=0.5)(backing(late_s=0.004), RATE)
    assert sdr_db(backing(late_s=0.002)[:, :-200], halfway[:, :-200]) > 40


def test_a_missing_guide_and_too_many_are_refused():
    with pytest.raises(TakesmithError, match="several, or a guide"):
        Align()(backing(), RATE)
    with pytest.raises(TakesmithError, match="may have 64 recordings, and this has 65"):
        Align()([backing(0.01)] * 65, RATE)
    with pytest.raises(ParameterError, match="guide must be an array"):
        Align(guide=3)


def test_a_real_bass_is_aligned_to_its_own_direct_signal_and_not_to_the_drums(corpus):
    tracks = recorded(corpus, "heart")
    align, names = Align(), ["bassamp", "snare", "bassdi", "overheads"]
    align([tracks[name] for name in names], RATE)
    amp, snare, direct, overheads = align.findings["members"]
    assert (amp["lead"], round(amp["delay_ms"]), direct["lead"]) == ("track 3", 7, None)
    assert amp["phase_match"] > 0.7 > 0.3 > amp["phase_match_before"]
    assert {snare["lead"], overheads["lead"]} in ({None, "track 2"}, {None, "track 4"})


def test_separate_takes_stay_exact(corpus):
    for folder in sorted((corpus / "takes").iterdir()):
        lead, double = (
            soundfile.read(folder / f"{n}.flac", dtype="f4")[0] for n in ("lead", "double")
        )
        assert np.array_equal(Align(guide=lead)(double, RATE), double), folder.name
