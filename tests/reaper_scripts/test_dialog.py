import json
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote, urlparse

import numpy as np
import pytest
from reaper_host import render_take
from reaper_host.user import CHOOSER, close_dialog, idle, open_dialog, unfold

ENTER, ESCAPE = 13, 27


def drag(screen, label, share):
    """The sliders run from x = 171 to 423."""
    y = screen.find(label)[1]
    for x, held in (300, 1), (171 + 252 * share, 1), (171 + 252 * share, 0), (0, 0):
        screen.mouse(x, y, held=held)


def test_settings_reach_the_job_the_take_and_the_next_opening(host, recording):
    item = host.add_item(recording())
    screen = open_dialog(host, "denoise")
    screen.click((300, screen.find("Method")[1]), choose="statistical")
    drag(screen, "Amount", 0.5)
    drag(screen, "Reduction", 0.25)
    host.answers.append("7,5 dB")
    screen.click("20 dB")
    screen.click("Render")
    idle(host, screen)
    step = {"processor": "Denoise", "method": "statistical", "amount": 0.5, "reduction_db": 7.5}
    assert json.loads(item.active.strings["P_EXT:takesmith"])["chain"] == [step]
    assert host.project.undo_names == ["Takesmith: denoise"]
    close_dialog(host, screen)

    screen = open_dialog(host)
    assert {"denoise", "7.5 dB", "0.5"} <= set(screen.texts)
    screen.click("Reset")
    assert "7.5 dB" not in screen.texts
    screen.click(CHOOSER, choose="Settings of the selected take")
    assert "7.5 dB" in screen.texts
    screen.keys.append(ENTER)
    host.run_until(lambda: len(item.takes) == 3)
    assert json.loads(item.active.strings["P_EXT:takesmith"])["chain"] == [step]


def test_a_value_out_of_range_is_refused_and_a_right_click_resets(host):
    screen = open_dialog(host, "retune")
    for typed, shown in ("9000", "440 Hz"), ("auto", "auto"):
        host.answers.append(typed)
        screen.click("440 Hz")
        assert screen.texts[screen.texts.index("Reference") + 1] == shown
    assert "Reference must be 380 to 500 Hz or auto." in screen.texts
    for held in (2, 0, 0):
        screen.mouse(*screen.find("Reference"), held=held)
    assert "440 Hz" in screen.texts


def test_text_files_and_switches_are_set_and_methods_bring_their_own_rows(host, recording):
    host.add_item(recording())
    host.processes.held = True
    screen = open_dialog(host, "retune")
    unfold(screen)
    host.answers += ["C4, E4", "/scales/mine.scl"]
    screen.click("Type...")
    screen.click((300, screen.find("Scala")[1]), choose="Choose a file...")
    assert "mine.scl" in screen.texts
    screen.click((300, screen.find("Method")[1]), choose="sinusoidal")
    assert "Harmonics" in screen.texts
    screen.click("Render")
    settings = {"Retune": {"method": "sinusoidal", "notes": "C4, E4"}}
    assert host.processes.jobs[-1]["settings"] == settings


def test_published_methods_are_one_level_down(host):
    screen = open_dialog(host, "denoise")
    assert {"restore", "karaoke"} <= set(screen.top_menu)
    assert {"wavelet-78", "Repet"} <= set(screen.last_menu) - set(screen.top_menu)
    screen.click((300, screen.find("Method")[1]), choose="denoisify")
    assert screen.top_menu == ["unet", "statistical", "deepfilternet", "music", "speech"]
    assert "denoisify" in screen.texts


def test_stems_are_chosen_and_can_be_takes(start_host, recording):
    host = start_host()
    item = host.add_item(recording(seconds=0.3))
    screen = open_dialog(host, "separate")
    for stem in ("accompaniment", "harmonic", "percussive"):
        screen.click((300, screen.find("Stems")[1]), choose=stem)
    assert [text for text in screen.texts if text.endswith(" gain")] == [
        f"{stem} gain" for stem in ("Vocals", "Harmonic", "Percussive")
    ]
    screen.click("Stems on new tracks", choose="Stems as takes")
    screen.click("Render")
    idle(host, screen)
    assert len(item.takes) == 4


def test_a_long_form_scrolls(start_host):
    host = start_host()
    screen = open_dialog(host, "FiveStage")
    unfold(screen)
    assert "Hpss" not in screen.texts
    screen.fields["mouse_wheel"] = -120.0 * 99
    host.tick()
    screen.click((175, screen.find("Hpss")[1]))
    assert screen.texts[screen.texts.index("Hpss") + 1] == "Off"


def rows(screen):
    """The labels of the parameters, with a mark before those that are set in under a stage."""
    labels = [(box[0], text) for _, box, _, text, _ in screen.shown if text and 48 < box[1] < 330]
    return ["- " * (left > 14) + text for left, text in labels if left < 100]


def test_rows_are_grouped_by_stage_and_rare_ones_show_only_if_changed(start_host):
    host = start_host()
    screen = open_dialog(host, "restore")

    def under(stage):
        following = rows(screen)[rows(screen).index(stage) + 1 :]
        return list(takewhile(lambda row: row.startswith("- "), following))

    assert (under("Declick"), under("Dehum")) == (["- Sensitivity"], [])
    assert rows(screen)[1:6] == ["Inpaint", "Declip", "Declick", "- Sensitivity", "Dethump"]
    unfold(screen)
    screen.fields["mouse_wheel"] = -120.0 * 2
    host.tick()
    assert under("Dehum") == ["- Frequency"]
    drag(screen, "Frequency", 0.5)
    unfold(screen)
    assert under("Dehum") == ["- Frequency"]
    screen.click((175, screen.find("Declick")[1]))
    assert under("Declick") == []


@pytest.mark.parametrize(("scale", "windows"), [(1, False), (2, False), (1.5, True)])
def test_every_entry_is_drawn_inside_the_window_without_overlap(start_host, scale, windows):
    host = start_host(display_scale=scale, windows=windows)
    screen = open_dialog(host, "denoise")
    image = screen.save(host.folder / "dialog.png")
    assert image.size == (540 * scale, 520 * scale)
    assert image.getpixel((int(420 * scale), int(495 * scale))) == (242, 166, 64)
    for entry in screen.last_menu[:-1]:
        screen.click((100 * scale, 25 * scale), choose=entry)
        boxes = np.array([box for _, box, _, text, _ in screen.shown if text])
        assert boxes.min() >= 0
        assert (boxes[:, 2:] <= image.size).all()
        meets = (boxes[:, None, :2] < boxes[None, :, 2:]).all(axis=2)
        assert (meets & meets.T).sum() == len(boxes), entry
        assert not any("a fault" in text for text in screen.texts)


def test_a_saved_preset_gets_an_action_at_once(host, recording, home):
    item = host.add_item(recording())
    screen = open_dialog(host, "denoise")
    name, said, host.spoken = f"Zoë's gentle {host.lua}", "", []
    for share, answers in (0.25, [name]), (0, [name, 6]):
        drag(screen, "Amount", share)
        host.answers += answers
        screen.click("Save preset...")
        host.run_until(lambda: any(text.startswith("Saved") for text in screen.texts))
        said = said or host.spoken[-1]
    assert host.messages == [f"Replace the preset {name}?"]
    host.answers.append("../escape")
    screen.click("Save preset...")
    assert any("preset's name" in text for text in screen.texts)
    host.run(f"preset_{name}")
    np.testing.assert_allclose(*map(render_take, item.takes), atol=1e-6)
    before = host.actions
    host.install()
    (home / "presets" / f"{name}.toml").unlink()
    [fixed] = host.actions.keys() - before.keys()
    assert fixed.startswith("RStakesmith_preset_")
    assert before.keys() < host.actions.keys()
    [reapers] = (id for id in before if before[id][1] == host.actions[fixed][1])
    assert f"_{reapers}" in said
    assert host.actions[reapers] == host.actions[fixed]


def test_a_preset_added_since_installing_appears(start_host, home):
    host, preset = start_host(), home / "presets" / "#new & <odd.toml"
    preset.write_text("[[chain]]\nprocessor =")
    screen = open_dialog(host, preset.stem)
    preset.unlink()
    assert preset.stem in screen.texts


def test_the_report_opens_in_the_browser(start_host, recording, tmp_path):
    host = start_host()
    host.project.media_folder = str(tmp_path / "a #1 & 'ü'")
    host.add_item(recording(seconds=0.3))
    screen = open_dialog(host, "half")
    screen.click("Open report")
    assert any("There is no report" in text for text in screen.texts)
    screen.click("Write a report")
    screen.click("Render")
    idle(host, screen)
    screen.click("Open report")
    [report] = Path(host.project.media_folder).glob("*.html")
    assert unquote(urlparse(host.processes.pages[0]).path).endswith(report.as_posix())


def test_progress_shows_and_cancel_stops(host, recording):
    item = host.add_item(recording())
    screen = open_dialog(host, "half")
    host.processes.held = True
    screen.click("Render")
    status = Path(host.processes.waiting[0][-1], "status.json")
    status.write_text('{"version": 1, "progress": 0.42, "label": "Studying", "beat": 1}')
    host.tick()
    assert "Studying, 42 %" in screen.texts
    screen.click("Cancel")
    host.processes.held = False
    idle(host, screen)
    assert "Cancelled." in screen.texts
    assert len(item.takes) == 1


def test_a_render_outlives_the_window(host, recording):
    item = host.add_item(recording())
    screen = open_dialog(host, "half")
    host.processes.held = True
    screen.click("Render")
    screen.open = False
    host.wait(0.2)
    host.processes.held = False
    host.run_until(lambda: not host.scripts)
    assert len(item.takes) == 2
