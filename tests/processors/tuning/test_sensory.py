import numpy as np
import pytest
from players import RATE

from takesmith import TakesmithError, roughness, roughness_curve
from takesmith.source import Source


def test_one_pair_by_hand():
    spacing = 0.24 / (0.0207 * 440 + 18.96) * 20
    expected = 0.5**0.1 * 0.5 * (2 / 3) ** 3.11 * (np.exp(-3.5 * spacing) - np.exp(-5.75 * spacing))
    assert roughness([460, 440], [0.5, 1]) == pytest.approx(expected)


def test_unisons_single_tones_and_silence_are_smooth():
    assert roughness([440, 440], [1, 1]) == roughness([440], [1]) == roughness([1, 2], [0, 0]) == 0


@pytest.mark.parametrize("arguments", [([1, 2], [1]), ([1, np.nan], [1, 1]), ([1, 2], [1, -1])])
def test_bad_partials_are_refused(arguments):
    with pytest.raises(TakesmithError, match="equally long lists"):
        roughness(*arguments)


def test_the_curve_follows_the_audio_in_either_phase():
    time = np.arange(4 * RATE) / RATE
    audio = np.sin(2 * np.pi * 440 * time) + 0.5 * np.sin(2 * np.pi * 460 * time) * (time > 2)
    times_s, values = roughness_curve(np.stack([audio, -audio]), RATE)
    assert values[times_s < 1.4].max() == 0
    assert values[times_s > 2.6] == pytest.approx(roughness([440, 460], [1, 0.5]), rel=0.02)


def test_a_long_source_is_only_sampled():
    class Day(Source):
        sample_rate, channels, frames, frames_read = RATE, 1, 86400 * RATE, 0

        def _read(self, start, stop):
            self.frames_read += stop - start
            return np.zeros((1, stop - start), np.float32)

    day = Day()
    assert roughness_curve(day, most_points=20)[1].tolist() == [0] * 20
    assert day.frames_read < 30 * RATE


def test_no_audio_has_no_curve():
    assert [len(values) for values in roughness_curve(np.zeros(0), RATE)] == [0, 0]
