import numpy as np
import pytest

from takesmith.dsp.sinusoids import Peaks, find_peaks, synthesise, track
from takesmith.dsp.stft import window

RATE = 44100
TIME = np.arange(2 * RATE) / RATE
MIDDLE = slice(RATE // 2, -RATE // 2)


def analysed(samples, shape="blackmanharris", length=8000, size=8192, most=30):
    taper = window(shape, length)
    return find_peaks(
        samples, RATE, taper=taper, size=size, hop=size // 4, threshold_db=-80, most=most
    )


def peaks_at(rows):
    hz = np.array(rows, float)
    return Peaks(hz, (hz > 0).astype(float), np.zeros_like(hz))


def test_peaks_give_frequency_amplitude_and_phase_strongest_first():
    samples = 0.1 * np.cos(2 * np.pi * 440.7 * TIME + 1) + 0.5 * np.cos(2 * np.pi * 1000 * TIME)
    hz, amplitude, phase = (values[20] for values in analysed(samples))
    assert hz[:2] == pytest.approx([1000, 440.7], abs=0.03)
    assert amplitude[:3] == pytest.approx([0.5, 0.1, 0], abs=0.003)
    expected = 2 * np.pi * 440.7 * TIME[20 * 2048] + 1
    assert abs(np.angle(np.exp(1j * (phase[1] - expected)))) < 0.001


@pytest.mark.parametrize(
    ("shape", "length", "size", "triangular", "depth_db"),
    [("blackmanharris", 8000, 8192, False, 60), ("hamming", 2048, 2048, True, 25)],
)
def test_resynthesis_cancels_a_steady_sine(shape, length, size, triangular, depth_db):
    samples = 0.5 * np.sin(2 * np.pi * 440.7 * TIME)
    peaks = analysed(samples, shape, length, size, most=1)
    model = synthesise(peaks, RATE, hop=size // 4, length=len(TIME), triangular=triangular)
    assert model.dtype == np.float32
    assert 20 * np.log10(samples.std() / (samples - model)[MIDDLE].std()) > depth_db


@pytest.mark.parametrize("hz", [30, 22020])
def test_lobes_fold_at_the_ends_of_the_spectrum(hz):
    phase = 2 * np.pi * hz * np.arange(174)[:, None] * 512 / RATE
    peaks = Peaks(np.full_like(phase, hz), np.ones_like(phase), phase)
    model = synthesise(peaks, RATE, hop=512, length=len(TIME))
    assert abs(model - np.cos(2 * np.pi * hz * TIME)).max() < 0.01


def test_tracks_follow_the_nearest_peak_within_reach():
    numbers = track(peaks_at([[100, 200], [205, 103], [300, 104]]), reach_hz=10)
    assert numbers.tolist() == [[0, 1], [1, 0], [2, 0]]


def test_tracks_cross_gaps_and_short_ones_go():
    peaks = peaks_at([[100, 500], [0, 0], [100, 0]])
    assert track(peaks, reach_hz=1).tolist() == [[0, 1], [-1, -1], [2, -1]]
    bridged = track(peaks, reach_hz=1, gap_frames=1, shortest_frames=3)
    assert bridged.tolist() == [[0, -1], [-1, -1], [0, -1]]


def test_a_jump_in_level_opens_a_track():
    peaks = peaks_at([[100], [100]]).where(np.array([[1], [0.05]]))
    assert track(peaks, reach_hz=1, reach_db=20).tolist() == [[0], [1]]


@pytest.mark.parametrize("length", [0, 1, 5000])
def test_silence_has_no_peaks(length):
    model = synthesise(analysed(np.zeros(length)), RATE, hop=2048, length=length)
    assert model.tolist() == [0] * length
