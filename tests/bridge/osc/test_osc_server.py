import json
import os
import random
import socket
import subprocess
import sys

import pytest

from takesmith.bridge.cli import main
from takesmith.bridge.osc import exchange, packets, settings
from takesmith.bridge.osc.controls import all_controls
from takesmith.errors import TakesmithError

MINE = '[[chain]]\nprocessor = "Denoise"\namount = 0.25\n[[chain]]\nprocessor = "Gain"\n'


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(exchange, "TAKEN_WITHIN_S", 60)
    monkeypatch.setattr(exchange, "SILENT_FOR_S", 60)


def test_a_value_comes_back_to_every_surface_in_each_form(port, connect):
    first, second = connect(port), connect(port)
    assert second.ask("restore/amount")["restore/amount"] == 1
    expected = {"restore/amount": 0.5, "restore/amount/fader": 0.5, "restore/amount/label": "0.5"}
    assert first.ask("Restore/amount/fader", 0.5) == expected
    assert second.until("restore/amount/label") == list(expected.items())
    assert first.ask("restore/reduction_db", 9)["restore/reduction_db/label"] == "9 dB"


@pytest.mark.parametrize("value", [2, float("nan"), "loud"])
def test_a_bad_value_is_named_and_the_control_is_put_back(surface, value):
    heard = surface.ask("denoise/amount", value)
    assert heard["denoise/amount"] == 1 and "amount must be a number from 0 to 1" in heard["error"]


def test_a_misspelt_address_or_preset_gets_a_suggestion(surface):
    assert "/takesmith/denoise/amount?" in surface.ask("denoise/amonut", 1)["error"]
    assert "did you mean denoise?" in surface.ask("preset", "denois")["error"]
    assert surface.ask("render/z", 1) == surface.ask("error", "an echo") == {}


def test_a_preset_shows_its_own_values(surface, home):
    (home / "presets" / "mine.toml").write_text(MINE)
    surface.ask("denoise/amount", 0.9)
    surface.send("preset", "Mine")
    heard = dict(surface.until("denoise/amount"))
    assert (heard["preset"], heard["chain"], heard["denoise/amount"]) == (
        "mine",
        "Denoise, Gain",
        0.25,
    )


def test_the_whole_state_arrives(surface):
    surface.send("state")
    heard = {
        name: values for name, *values in surface.until(f"{all_controls()[-1].address[11:]}/label")
    }
    assert "denoise" in heard["presets"] and heard["status"] == ["idle"]
    assert {control.address[11:] for control in all_controls()} <= heard.keys()


def test_one_shot_senders_do_not_push_a_surface_out(port, connect, surface):
    surface.send("state")
    surface.until(f"{all_controls()[-1].address[11:]}/label")
    for _ in range(12):
        connect(port).ask("denoise/amount", 0.5)
    connect(port).send("denoise/amount", 0.75)
    surface.until("denoise/amount", 0.75)


@pytest.mark.parametrize("button", ["render", "stems", "preview"])
@pytest.mark.parametrize("press", [(), (1,), (1.0,), (True,)])
def test_press_and_release_make_one_request(surface, listener, button, press):
    surface.ask("denoise/reduction_db", 9.1)
    assert surface.ask(button, 0.0) == {}
    assert surface.ask(button, *press) == {"progress": 0, "status": "waiting"}
    assert surface.ask(button, 0) == {}
    request = listener.take()
    assert request == {
        "version": 1,
        "id": request["id"],
        "action": button,
        "preset": "restore",
        "settings": {"Denoise": {"reduction_db": 9.1}},
    }
    assert listener.waiting() == []


def test_progress_and_results_are_passed_on(surface, listener):
    surface.ask("render")
    request = listener.take()
    listener.reply(request, "running", progress=0.5, message="Denoise")
    assert surface.until("status") == [
        ("progress", 0.5),
        ("message", "Denoise"),
        ("status", "running"),
    ]
    assert "a job is running" in surface.ask("render")["error"]
    listener.reply(request, "done", progress=1, files=["ä.wav", "b.wav"])
    assert surface.until("status")[-3:] == [
        ("result", "ä.wav"),
        ("result", "b.wav"),
        ("status", "done"),
    ]
    assert list((listener.folder / "replies").iterdir()) == listener.waiting() == []


def test_cancel(surface, listener):
    surface.ask("render")
    assert surface.ask("cancel") == {"status": "cancelled"} and listener.waiting() == []
    surface.ask("render")
    job = listener.take()
    surface.ask("cancel")
    surface.ask("cancel")
    cancel = listener.take()
    assert (cancel["action"], listener.waiting()) == ("cancel", []) and cancel["id"] > job["id"]
    listener.reply(job, "cancelled")
    assert surface.until("status") == [("status", "cancelled")]


def test_a_render_takes_over_from_a_preview(surface, listener, eventually):
    surface.ask("preview")
    preview = listener.take()
    listener.reply(preview, "running")
    surface.until("status", "running")
    assert surface.ask("render")["status"] == "waiting"
    listener.reply(preview, "cancelled")
    listener.reply(listener.take(), "done")
    assert surface.until("status") == [("status", "done")]
    eventually(lambda: not list((listener.folder / "replies").iterdir()))


def test_without_a_listener_the_request_is_withdrawn(surface, listener, monkeypatch):
    monkeypatch.setattr(exchange, "TAKEN_WITHIN_S", 0.05)
    surface.send("render")
    assert surface.until("status", "failed")[-2] == ("error", exchange.NO_LISTENER)
    assert listener.waiting() == []


def test_a_listener_that_dies_is_noticed(surface, listener, monkeypatch):
    surface.ask("render")
    listener.reply(listener.take(), "running")
    surface.until("status", "running")
    monkeypatch.setattr(exchange, "SILENT_FOR_S", 0.05)
    assert "stopped answering" in surface.until("status", "failed")[-2][1]
    assert surface.ask("render")["status"] == "waiting"


def test_a_message_names_files_only_in_allowed_folders(surface, listener, tmp_path):
    inside, outside = tmp_path / "allowed" / "hiss.json", tmp_path / "mine.toml"
    inside.touch()
    outside.write_text(MINE)
    if os.name == "posix":
        (inside.parent / "link").symlink_to(outside)
    for name in (str(outside), "../mine.toml", "link", "missing", "x" * 999):
        assert "allowed folder" in surface.ask("denoise/noise_print", name)["error"]
    for name in (str(outside), "../../mine"):
        assert "there is no preset" in surface.ask("preset", name)["error"]
    for address in ("vst3/path", "separate/chains", "denoise/processor"):
        assert "there is no address" in surface.ask(address, str(outside))["error"]
    assert (
        surface.ask("denoise/noise_print", "hiss.json")["denoise/noise_print/label"] == inside.name
    )
    surface.ask("render")
    assert listener.take()["settings"] == {"Denoise": {"noise_print": str(inside.resolve())}}


def test_nonsense_and_floods_do_not_stop_it(port, connect, listener, eventually, capfd):
    noisy, dice = connect(port), random.Random(0)
    addresses = [control.address for control in all_controls()] + ["/takesmith/render"] * 50
    values = [0, -1, 2**40, 0.5, float("inf"), "", "é", "1:2", True, b"blob"]
    for _ in range(3000):
        address = dice.choice(addresses) + dice.choice(["", "", "/fader", "/x"])
        packet = bytearray(packets.encode(address, *dice.choices(values, k=dice.randrange(3))))
        if dice.random() < 0.3:
            packet[dice.randrange(len(packet))] = dice.randrange(256)
        noisy.socket.send(packet)
    quiet = connect(port)
    quiet.socket.settimeout(0.2)

    def answered():  # a full buffer may drop the question
        quiet.send("preset")
        try:
            return quiet.until("preset")
        except TimeoutError:
            return None

    eventually(answered)
    assert len(listener.waiting()) <= 1 and capfd.readouterr().err == ""


def test_odd_arguments_get_a_users_error_from_every_control():
    for control in all_controls():
        for arguments in [(v,) for v in (-1, 2**40, float("nan"), "", "é", True)] + [(1, "a")]:
            try:
                value = control.from_arguments(arguments, [])
            except TakesmithError as error:
                assert str(error).isprintable()
            else:
                assert packets.encode("/a", control.argument(value), control.label(value))


def test_a_port_in_use_is_one_line_here_and_for_reaper(listener, capsys):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        assert main(["serve", "--port", str(port), "--exchange", str(listener.folder)]) == 1
    error = json.loads((listener.folder / "server.json").read_text())["error"]
    assert f"port {port} is in use" in error and capsys.readouterr().err == f"takesmith: {error}\n"


def test_settings_are_remembered_with_a_version(tmp_path, listener, capsys):
    assert settings.remembered().host == "127.0.0.1"
    options = ["--host", "0.0.0.0", "--reply-port", "9000", "--allow", str(tmp_path)]
    assert main(["serve", *options, "--remember"]) == 0
    assert settings.remembered() == settings.Settings("0.0.0.0", 9123, 9000, (str(tmp_path),))
    for text, cause in [('{"version": 2}', "update"), ('{"version": 1, "port": "a"}', "a port is")]:
        settings.settings_file().write_text(text)
        assert main(["serve", "--exchange", str(listener.folder)]) == 1
        assert cause in capsys.readouterr().err
    assert main(["serve", "--remember"]) == 0 and settings.remembered() == settings.Settings()


def test_the_layout_lists_the_users_presets(tmp_path, home):
    (home / "presets" / "mine.toml").write_text(MINE)
    (home / "presets" / "#{1}.toml").write_text(MINE)
    assert main(["serve", "--layout", str(tmp_path / "a.json")]) == 0
    top_row = json.loads((tmp_path / "a.json").read_text())["content"]["widgets"][0]
    assert {"mine", "#{1}"} & set(top_row["widgets"][0]["values"]) == {"mine"}


def test_the_command_beats_drops_old_requests_and_stops(listener, eventually, connect):
    (listener.folder / "requests").mkdir(parents=True)
    for old in ("requests/old.json", "stop"):
        (listener.folder / old).touch()
        os.utime(listener.folder / old, (0, 0))
    status = listener.folder / "server.json"
    command = [sys.executable, "-m", "takesmith", "serve", "--exchange", listener.folder]
    with subprocess.Popen([*command, "--port", "0"], stdout=subprocess.PIPE, text=True) as server:
        try:
            eventually(lambda: status.exists() and json.loads(status.read_text())["beat"] > 1)
            port = json.loads(status.read_text())["port"]
            assert f"127.0.0.1:{port}" in server.stdout.readline() and listener.waiting() == []
            surface = connect(port)
            surface.ask("preset")
            (listener.folder / "stop").touch()
            surface.until("status", "stopped")
            assert server.wait(30) == 0
        finally:
            server.kill()
    assert sorted(path.name for path in listener.folder.iterdir()) == ["replies", "requests"]


def test_a_value_that_the_preset_will_not_use_is_named(surface):
    surface.ask("preset", "restore")
    heard = surface.ask("denoise/reduction_db", 12.0)
    assert heard["denoise/reduction_db"] == 12
    assert "no effect in the preset restore" in heard["error"]
    assert "/takesmith/restore/reduction_db" in heard["error"]
    assert "error" not in surface.ask("denoise/reduction_db")
    assert "error" not in surface.ask("restore/reduction_db", 12.0)
    assert "error" in surface.ask("subtractiondenoise/strength", 2.0)
    surface.ask("restore/method", "subtraction")
    assert "error" not in surface.ask("subtractiondenoise/strength", 2.0)
    assert "only with /takesmith/stems" in surface.ask("separate/amount", 0.5)["message"]


def test_stretches_to_rebuild_reach_the_request(surface, listener):
    surface.ask("preset", "inpaint")
    assert surface.ask("inpaint/regions", 1.0, 1.5)["inpaint/regions/label"] == "1:1.5 s"
    surface.ask("render")
    request = listener.take()
    assert request["preset"] == "inpaint"
    assert request["settings"] == {"Inpaint": {"regions": [[1, 1.5]]}}
