"""A processor with a parameter `regions` is told what the user has marked."""

import numpy as np
import pytest
from reaper_host import render_take
from reaper_host.user import open_dialog
from signals import sour_chord

import takesmith
from takesmith.bridge.registry import processors
from takesmith.parameters import Parameter
from takesmith.task import Plan


class Stretches(Parameter):
    type = "spans"

    def _convert(self, value):
        return tuple(map(tuple, value))


@pytest.fixture
def heard(monkeypatch):
    """Turns the action `dehum` into one that silences its regions, and notes what it was given."""
    calls = []

    class Dehum(takesmith.Restorer):
        regions = Stretches((), help="What to silence.")

        def study(self, source, task):
            calls.append((self.regions, source.frames / source.sample_rate))

            def render(block, start):
                times = (start + 0.5 + np.arange(block.shape[-1])) / source.sample_rate
                return block * ~np.any([(a < times) & (times < b) for a, b in self.regions], axis=0)

            return Plan(render if self.regions else None, findings={"summary": ""})

    monkeypatch.setattr(takesmith, "Dehum", Dehum)
    processors.cache_clear()
    yield calls
    processors.cache_clear()


@pytest.mark.parametrize("suffix", ["wav", "mp3"])
def test_razor_edits_arrive_exactly_and_with_context(start_host, recording, heard, suffix):
    host = start_host()
    item = host.add_item(recording(f"a.{suffix}", 30), D_POSITION=50, D_STARTOFFS=10, D_LENGTH=2)
    item.track.strings["P_RAZOREDITS"] = '49 50.25 "" 51 51.5 ""'
    host.run("dehum")
    [(regions, seconds)] = heard
    np.testing.assert_allclose(regions, [[5, 5.25], [6, 6.5]])
    assert seconds == 12
    expected = render_take(item.takes[0], 8000)
    expected[:, :2000] = expected[:, 8000:12000] = 0  # With no crossfade eating into them.
    np.testing.assert_allclose(render_take(item.active, 8000), expected, atol=1e-6)


def test_a_time_selection_over_the_whole_item_marks_nothing(start_host, recording, heard):
    host = start_host()
    host.add_item(recording())
    host.project.time_selection = (0, 1)
    host.run("dehum")
    assert heard == [((), 1)]
    assert "Regions" not in open_dialog(host, "dehum").texts


def test_inpaint_rebuilds_a_razor_edit_and_marks_it(start_host, recording):
    host = start_host()
    item = host.add_item(recording())
    item.track.strings["P_RAZOREDITS"] = '0.5 0.52 ""'
    host.run("inpaint")
    changed = np.flatnonzero(
        (render_take(item.active, 8000) != render_take(item.takes[0], 8000))[0]
    )
    assert 4000 <= changed[0] < changed[-1] < 4160
    assert ["Repaired: marked stretch" in marker for marker in item.active.markers] == [True]


def test_inpaint_rebuilds_a_time_selection_and_refuses_a_long_one(start_host, recording):
    host = start_host()
    item = host.add_item(recording(seconds=4), D_POSITION=10)
    host.project.time_selection = (10.5, 13)
    host.run("inpaint")
    [message] = host.messages
    assert "up to 2 s" in message and len(item.takes) == 1
    host.project.time_selection = (11, 11.05)
    host.run("inpaint")
    changed = np.flatnonzero(
        (render_take(item.active, 8000) != render_take(item.takes[0], 8000))[0]
    )
    assert 8000 <= changed[0] < 8010 and 8390 < changed[-1] < 8400


@pytest.mark.parametrize("action", ["inpaint", "restore"])
def test_each_lost_buffer_gets_a_take_marker(start_host, recording, action):
    audio = sour_chord(3, 8000)
    audio[:, 8000:8128] = audio[:, 18000:18064] = 0
    host = start_host()
    item = host.add_item(recording(audio=audio), D_STARTOFFS=0.5, D_LENGTH=2.25)
    host.run(action)
    marked = [m for m in item.active.markers if "Repaired: lost buffer" in m]
    assert [m[0] for m in marked] == pytest.approx([1, 2.25], abs=0.001)
