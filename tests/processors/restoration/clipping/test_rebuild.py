import numpy as np
import pytest

from takesmith.restoration.clipping.rebuild import frame_stretch


@pytest.mark.parametrize("rate", [16000, 44100])
def test_frames_are_long_for_a_held_note_and_short_for_a_gliding_one(rate):
    time = np.arange(3 * rate) / rate

    def stretch(depth):
        phase = 2 * np.pi * np.cumsum(220 * 2 ** (depth * np.sin(25 * time))) / rate
        note = sum(np.sin(k * phase) / k for k in range(1, 9))
        return frame_stretch(note[None].astype(np.float32), rate)

    assert (stretch(0), stretch(0.2)) == (2, 0.5)
