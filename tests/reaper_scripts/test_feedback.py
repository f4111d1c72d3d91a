"""What the user sees and hears while a job runs, and what a second press does."""

import json
from pathlib import Path

import pytest
from reaper_host.user import held, open_dialog


def work(host, seconds, *, lasting_s=60):
    """Plays a runner that gets on evenly."""
    status = Path(host.processes.waiting[0][-1], "status.json")
    for beat in range(1, 2 * seconds + 1):
        share = beat / 2 / lasting_s
        status.write_text(json.dumps({"progress": share, "label": "Denoise", "beat": beat}))
        host.wait(0.5)


def test_a_short_job_opens_no_window(host, recording):
    host.add_item(recording())
    held(host)()
    assert "gfx.init" not in host.called


def test_a_long_job_shows_the_time_left_and_can_be_cancelled(host, recording):
    item = host.add_item(recording())
    finish = held(host)
    screen = host.scripts[0].screen
    work(host, 15)
    assert {"Denoise, 25 %", "45 s left"} <= set(screen.texts)
    assert host.keyboard == "arrange"
    screen.click("Cancel")
    assert host.keyboard == "arrange"
    finish()
    assert "Cancelled." in screen.texts
    assert (len(item.takes), screen.open, host.messages) == (1, False, [])


def test_closing_the_window_does_not_stop_the_job(host, recording):
    item = host.add_item(recording())
    finish = held(host)
    work(host, 4)
    screen = host.scripts[0].screen
    assert screen.open
    screen.open = False
    work(host, 2)
    assert not screen.open
    finish()
    assert len(item.takes) == 2


def test_the_window_waits_while_the_user_types_elsewhere(host, recording):
    host.add_item(recording())
    held(host)
    host.keyboard = "elsewhere"
    work(host, 5)
    assert host.keyboard == "elsewhere"
    host.keyboard = "arrange"
    host.tick()
    assert host.scripts[0].screen.open


def test_a_screen_reader_hears_the_start_some_progress_and_the_end(host, recording):
    host.spoken = []
    host.add_item(recording())
    finish = held(host)
    work(host, 25)
    finish()
    start, *middle, end = host.spoken
    assert start == "Takesmith: Starting"
    assert [line.endswith("s left") for line in middle] == [True, True]
    assert "neutral done" in end


def test_a_second_press_starts_no_second_job_on_the_same_items(host, recording):
    first = host.add_item(recording("a.wav"))
    finish = held(host)
    host.wait(10)
    host.run("preset_half")
    assert "already being processed" in host.status_lines[-1]
    second = host.add_item(recording("b.wav"))
    held(host)()
    finish()
    assert [len(job["items"]) for job in host.processes.jobs] == [1, 1]
    assert (len(first.takes), len(second.takes), host.messages) == (2, 2, [])
    host.run("preset_half")
    assert (len(first.takes), len(second.takes)) == (3, 3)


@pytest.mark.parametrize("ending", ["stopped", "crashed"])
def test_items_are_free_again_after_their_script_has_ended(host, recording, ending):
    item = host.add_item(recording())
    held(host)
    if ending == "stopped":
        host.stop(host.scripts[0])
    else:
        host.scripts.clear()
        host.wait(6)
    held(host)()
    assert len(item.takes) == 2


def test_a_second_press_brings_the_dialog_to_the_front(host):
    screen = open_dialog(host)
    host.keyboard = "arrange"
    host.run("dialog")
    host.tick()
    assert [script.screen for script in host.scripts] == [screen]
    assert host.keyboard is screen
    screen.open = False
    host.tick()
    assert open_dialog(host).open
