import numpy as np
import pytest
from signals import hiss, sdr_db, worn

from takesmith import (
    Adress,
    Azimuth,
    DrumNmf,
    FiveStage,
    HarmonicPercussive,
    NeighbourMedian,
    ParameterError,
    Repet,
    TakesmithError,
    VoiceGate,
)
from takesmith.dsp.nmf import Factors, factorise
from takesmith.models.drum_bases.bases import bundled_drums, staged_stft
from takesmith.separation.repetition.neighbours import excess_mask, nearest
from takesmith.separation.repetition.repet import similar_frames
from takesmith.separation.staged.azimuth import nulls

RATE = 44100


def tone(hertz, seconds=1.0):
    return np.sin(2 * np.pi * hertz * np.arange(int(seconds * RATE)) / RATE).astype("f4")


def glide(seconds):
    time = np.arange(int(seconds * RATE)) / RATE
    return (0.2 * np.sin(2 * np.pi * (500 * time + 150 * time**2))).astype("f4")


@pytest.mark.parametrize(("tolerance", "share"), [(1, 0.93), (np.log(10), 0.39)])
def test_a_bin_20_db_over_the_background_gives_the_published_share(tolerance, share):
    mask = excess_mask(np.array([10.0, 1, 0.1]), np.ones(3), tolerance=tolerance)
    np.testing.assert_allclose(mask, [share, 0, 0], atol=0.005)


def test_nearest_frames_are_those_at_the_least_distance():
    level = np.random.default_rng(0).random((30, 8))
    distance = np.square(level[:, None] - level).sum(axis=-1)
    assert np.array_equal(np.sort(nearest(level, 5)), np.sort(distance.argsort()[:, :5]))
    assert nearest(level, 80).shape == (30, 30)


def test_repeats_begin_with_the_frame_itself_and_keep_their_spacing():
    level = np.tile(np.eye(4, dtype="f4"), (5, 1))
    for frame, row in enumerate(similar_frames(level, 10, 6, 0.5)):
        found = row[row >= 0]
        assert found[0] == frame
        assert (found % 4 == frame % 4).all()
        assert np.diff(np.sort(found)).min() >= 6


@pytest.mark.parametrize("kind", [NeighbourMedian, Repet])
def test_what_repeats_and_what_is_under_the_low_cut_is_accompaniment(kind):
    band = np.tile(0.2 * tone(220, 0.5) * np.linspace(1, 0, RATE // 2, dtype="f4"), 12)
    band[:RATE] += np.hanning(RATE).astype("f4") * tone(45)
    assert sdr_db(glide(6), kind().split(band + glide(6), RATE)["vocals"]) > 15


def test_the_published_pan_positions_null_at_33_85_and_55():
    left, right = [75, 54, 75 + 54], [25, 46, 25 + 46]
    spectrum = np.array([[left], [right]], np.complex64)
    assert (nulls(spectrum, 100)[0] + 100).tolist() == [[33, 85, 55]]
    assert (100 - nulls(spectrum[::-1], 100)[0]).tolist() == [[33, 85, 55]]


def test_nulls_match_the_azimuth_planes_built_in_full():
    spectrum = np.random.default_rng(1).normal(size=(2, 1, 400)).view(complex)
    weak, strong = np.take_along_axis(spectrum, np.abs(spectrum).argsort(axis=0), axis=0)
    plane = np.abs(weak - np.linspace(0, 1, 31)[:, None, None] * strong)
    steps, depth = nulls(spectrum, 30)
    assert np.array_equal(30 - np.abs(steps), plane.argmin(axis=0))
    np.testing.assert_allclose(depth, np.ptp(plane, axis=0), atol=1e-9)


def test_adress_picks_the_source_at_a_position_or_the_strongest():
    centre, right = tone(440) * [[1], [1]], tone(1500) * [[1.8], [2.4]]
    assert sdr_db(centre, Adress().split(centre + right, RATE)["vocals"]) > 25
    found = Adress(position="auto")
    assert sdr_db(right[0], found.split(centre + right, RATE)["vocals"][0]) > 25
    assert found.findings["position"] == 0.25


def test_adress_warns_of_mono():
    adress = Adress()
    assert np.array_equal(adress.split(tone(440), RATE)["vocals"], tone(440))
    assert "needs stereo" in adress.findings["warnings"][0]


def test_the_azimuth_plot_follows_a_source_that_moves():
    audio = np.concatenate([tone(440) * [[1], [0.2]], tone(440) * [[0.5], [1]]], axis=1)
    azimuth = Azimuth.of(audio, RATE)
    assert azimuth.positions[azimuth.energy[[1, -2]].argmax(axis=1)].tolist() == [-0.8, 0.5]
    assert azimuth.png().startswith(b"\x89PNG")
    with pytest.raises(TakesmithError, match="needs stereo"):
        Azimuth.of(tone(440), RATE)


def test_factorising_lowers_the_divergence_and_keeps_the_fixed_bases():
    rng = np.random.default_rng(2)
    level = rng.random((40, 3), np.float32) ** 3 @ rng.random((3, 50), np.float32) ** 3
    bases, widths, costs = rng.random((2, 50), np.float32), np.ones(50), []
    learned, fixed = Factors.random(40, 3, widths), Factors(40, bases.copy(), widths)
    for rounds in (1, 5, 20, 100):
        factorise(level, learned, rounds, fixed=fixed)
        model = learned.model + fixed.model
        costs.append((level * np.log(level / model) - level + model).sum())
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] < 0.02 * costs[0]
    assert np.array_equal(fixed.bases, bases)
    np.testing.assert_allclose(np.linalg.norm(learned.bases, axis=1), 1, rtol=1e-4)


def test_sparseness_moves_sound_from_the_penalised_side_to_the_other():
    def voice_level(vocal, drum):
        nmf = DrumNmf(vocal_sparseness=vocal, drum_sparseness=drum, iterations=20)
        return nmf.split(worn(0.5), RATE)["vocals"].std()

    assert voice_level(1, 0) < voice_level(0, 0) < voice_level(0, 1)


def test_there_are_sixty_drums_at_every_rank():
    assert [bundled_drums(k).shape for k in range(1, 6)] == [(60 * k, 2049) for k in range(1, 6)]


def test_nmf_takes_drums_out_of_a_tone():
    stft, rng = staged_stft(RATE), np.random.default_rng(3)
    spectrum = np.zeros((88, 2049), np.complex64)
    spectrum[5::8] = bundled_drums(4)[::22] * np.exp(2j * np.pi * rng.random((11, 2049)))
    drums, voice = stft.inverse(spectrum, 2 * RATE), 0.2 * tone(1200, 2)
    drums *= voice.std() / drums.std()
    assert sdr_db(voice, DrumNmf().split(voice + drums, RATE)["vocals"]) > 5


def test_the_gate_keeps_phrases_and_drops_a_louder_hit_with_fades():
    audio = np.concatenate([tone(440), np.zeros(RATE, "f4")]) + 0.01
    audio[66000:66500] = 3
    vocals = VoiceGate().split(audio, RATE)["vocals"]
    assert np.array_equal(vocals[:43000], audio[:43000])
    assert not vocals[45000:].any()
    assert np.abs(np.diff(vocals[43000:45000] / audio[43000:45000])).max() < 1 / 400


def test_the_median_split_parts_a_tone_from_clicks():
    clicks = np.zeros(2 * RATE, "f4")
    clicks[10000::20000] = 20
    stems = HarmonicPercussive().split(0.2 * tone(440, 2) + clicks, RATE)
    assert sdr_db(clicks, stems["percussive"]) > 15


def test_the_five_stages_are_routed_as_published_and_each_can_be_written():
    audio = worn(1.0)
    settings = {"position": 0, "width": 0.5, "iterations": 10, "neighbours": 20}
    whole = FiveStage(stems="vocals,harmonic,percussive", intermediates=True, **settings)
    stems, voice = whole.split(audio, RATE), audio
    stages = NeighbourMedian(neighbours=20), Adress(width=0.5), DrumNmf(iterations=10), VoiceGate()
    for name, stage in zip(("median", "adress", "nmf", "gate"), stages, strict=True):
        voice = stage.split(voice, RATE)["vocals"]
        np.testing.assert_allclose(stems[f"after_{name}"], voice, atol=1e-6)
    assert tuple(stems) == whole.stem_names()
    assert np.array_equal(stems["vocals"], stems["after_gate"])
    harmonic = HarmonicPercussive().split(audio - stems["after_adress"], RATE)["harmonic"]
    np.testing.assert_allclose(stems["harmonic"], harmonic, atol=1e-5)
    with pytest.raises(ParameterError, match="cannot be remixed"):
        whole(audio, RATE)


def test_bypassed_stages_do_nothing():
    audio, off = hiss(2, 9000), dict.fromkeys(("median", "adress", "nmf", "gate", "hpss"), False)
    stems = FiveStage(stems="vocals,percussive,harmonic", **off).split(audio, RATE)
    assert np.array_equal(stems["vocals"], audio)
    assert not stems["percussive"].any()


def test_voice_that_leaked_into_the_background_can_be_recovered():
    audio, settings = tone(440, 2) * [[1], [1]], {"nmf": False, "gate": False}
    assert sdr_db(audio, FiveStage(**settings).split(audio, RATE)["vocals"]) < 1
    assert (
        sdr_db(audio, FiveStage(recover_voice=True, **settings).split(audio, RATE)["vocals"]) > 20
    )
