"""REAPER sets media offline while another program is in front. No take may come out silent."""

import numpy as np
import pytest
from reaper_host import render_take
from reaper_host.user import idle, open_dialog, start_preview


@pytest.fixture
def gapped(recording):
    """Digital silence, sound, silence and sound, each longer than a block of the decoder."""
    noise = np.random.default_rng(0).uniform(-0.3, 0.3, (2, 10 * 8000))
    return recording("gaps.mp3", audio=np.hstack([0 * noise, noise] * 2))


def assert_nulls(host, item):
    assert host.messages == []
    old, new = (render_take(take, 8000) for take in item.takes)
    assert old.any()
    np.testing.assert_allclose(new, old, atol=2e-5)


@pytest.mark.parametrize("status", [0, 1])
@pytest.mark.parametrize("ticks", [0, 2], ids=["from the start", "while decoding"])
@pytest.mark.parametrize("action_works", [True, False], ids=["brought online", "waited for"])
def test_offline_media_is_decoded_whole(start_host, gapped, status, ticks, action_works):
    host = start_host()
    item = host.add_item(gapped)
    host.status_of_silence, host.online_action_works = status, action_works
    host.media_offline = not ticks
    script = host.start("preset_neutral")
    host.wait(ticks / 30)
    host.media_offline = True
    if not action_works:
        host.wait(5)
        assert "come online" in host.status_lines[-1]
        host.media_offline = False
    host.finish(script)
    assert_nulls(host, item)


def test_media_that_stays_offline_gets_a_message_and_no_take(start_host, recording):
    host = start_host()
    items = [host.add_item(recording(f"{name}.mp3")) for name in "abcd"]
    plain = host.add_item(recording())
    host.media_offline, host.online_action_works = True, False
    host.run("preset_neutral")
    assert host.messages[0].count("stayed offline") == 4
    assert [len(item.takes) for item in (*items, plain)] == [1, 1, 1, 1, 2]


@pytest.mark.parametrize("status", [0, 1])
def test_a_rate_of_0_hz_does_not_stop_an_accessor_that_works(start_host, gapped, status):
    host = start_host()
    item = host.add_item(gapped)
    host.reports_0_hz, host.status_of_silence = True, status
    host.run("preset_neutral")
    assert_nulls(host, item)


@pytest.mark.parametrize(("status", "takes"), [(0, 1), (1, 2)])
def test_a_silent_file_counts_only_if_reaper_vouches_for_it(start_host, recording, status, takes):
    host = start_host()
    item = host.add_item(recording("a.mp3", audio=np.zeros((1, 8000))))
    host.status_of_silence = status
    host.run("preset_neutral")
    assert len(item.takes) == takes
    assert ["only silence" in message for message in host.messages] == [True] * (2 - takes)


@pytest.mark.parametrize("at_start", [True, False])
def test_a_section_is_measured_alike_offline_and_online(host, recording, at_start):
    item = host.add_item(recording(seconds=3), section={"start": 1, "length": 0.70003, "mode": 2})
    host.media_offline, host.online_action_works = at_start, False
    script = host.start("preset_neutral")
    host.media_offline = not at_start
    host.finish(script)
    assert_nulls(host, item)


def test_a_preview_brings_media_online_and_waits_for_the_audio_device(host, recording):
    item = host.add_item(recording(seconds=8))
    screen = open_dialog(host, "half")
    host.media_offline, host.device_opens_in_s = True, 9
    start_preview(host, screen)
    host.wait(5)
    assert (host.media_offline, host.project.play_state, len(item.takes)) == (False, 1, 2)


@pytest.mark.parametrize("lacking", ["audio device", "offline"])
def test_a_preview_that_cannot_sound_says_why(start_host, recording, lacking):
    host = start_host()
    item = host.add_item(recording(seconds=8))
    screen = open_dialog(host, "half")
    host.device_opens_in_s, host.online_action_works = 1000, False
    host.media_offline = lacking == "offline"
    screen.click("Preview")
    idle(host, screen)
    assert lacking in host.messages[0]
    assert (len(item.takes), host.project.plays_at) == (1, None)
