"""The listener's side of the OSC hand-over. The test plays the server."""

import itertools
import json

import pytest

from takesmith.bridge.folders import exchange_folder


class Server:
    def __init__(self, host):
        self.host, self.folder, self.ids = host, exchange_folder(), itertools.count()

    def say(self, **state):
        (self.folder / "server.json").write_text(json.dumps({"version": 1, **state}))

    def ask(self, action, **keys):
        name = f"{next(self.ids):04}"
        request = {"version": 1, "id": name, "action": action, "preset": "half", **keys}
        (self.folder / "requests" / f"{name}.json").write_text(json.dumps(request))
        self.host.tick()
        assert not list(self.folder.glob("requests/*"))
        return name

    def reply(self, name):
        return json.loads((self.folder / "replies" / f"{name}.json").read_bytes())

    def outcome(self, name):
        self.host.run_until(lambda: self.reply(name)["state"] != "running")
        return self.reply(name)


@pytest.fixture
def server(host, monkeypatch):
    monkeypatch.setattr(host.processes, "spawn", host.processes.pretended.append)
    (exchange_folder() / "server.json").unlink(missing_ok=True)
    host.start("osc")
    host.tick()
    return Server(host)


def test_one_action_starts_and_stops_both(host, server):
    assert host.processes.commands[0][1:] == [
        "-P",
        "-m",
        "takesmith",
        "serve",
        "--exchange",
        str(server.folder),
    ]
    assert not (server.folder / "stop").exists()
    assert list(host.toggles.values()) == [1]
    host.wait(2)
    assert json.loads((server.folder / "listener.json").read_text())["beat"] >= 4
    host.start("osc")
    assert (server.folder / "stop").exists()
    assert not (server.folder / "listener.json").exists()
    assert (list(host.toggles.values()), host.scripts, host.project.undo_names) == ([0], [], [])


def test_a_request_becomes_a_take(host, server, recording):
    item = host.add_item(recording())
    reply = server.outcome(server.ask("render", settings={"Gain": {"gain_db": -3}}))
    assert (reply["state"], reply["progress"]) == ("done", 1)
    assert reply["files"] == [item.active.source.file]
    assert json.loads(item.active.strings["P_EXT:takesmith"])["chain"][0]["gain_db"] == -3


def test_stems_and_previews(host, server, recording):
    item = host.add_item(recording(seconds=0.3))
    first, second = server.ask("preview"), server.ask("preview")
    assert [server.outcome(name)["state"] for name in (first, second)] == ["cancelled", "done"]
    assert (len(item.takes), host.project.undo_names) == (1, [])
    assert len(server.outcome(server.ask("stems"))["files"]) == 2
    assert len(host.project.tracks) == 3


def test_failures_are_replies_and_never_message_boxes(host, server, recording):
    assert "Select one" in server.outcome(server.ask("render"))["message"]
    host.add_item(recording())
    (server.folder / "requests" / "junk.json").write_text("[[[")
    host.tick()
    (server.folder / "requests" / "junk.json").unlink()
    for keys, words in [
        ({"action": "dance"}, "no action dance"),
        ({"action": "render", "version": 2}, "newer"),
        ({"action": "render", "preset": "nonesuch"}, "no preset"),
    ]:
        reply = server.outcome(server.ask(**keys))
        assert (reply["state"], words in reply["message"]) == ("failed", True)
    assert host.messages == []


def test_one_render_at_a_time_and_it_can_be_cancelled(host, server, recording):
    item = host.add_item(recording())
    host.processes.held = True
    first = server.ask("render")
    assert "A render is running" in server.outcome(server.ask("render"))["message"]
    server.ask("cancel")
    host.processes.held = False
    assert (server.outcome(first)["state"], len(item.takes)) == ("cancelled", 1)


@pytest.mark.parametrize(
    ("state", "words"), [({"error": "port 8000 is in use"}, "in use"), ({"beat": 1}, "has stopped")]
)
def test_a_server_that_fails_is_reported(host, server, state, words):
    server.say(**state)
    host.processes.pretended.clear()
    host.run_until(lambda: not host.scripts, limit_s=4)
    assert words in host.messages[0]
    assert list(host.toggles.values()) == [0]


def test_a_restart_waits_for_the_old_server_and_a_running_one_is_adopted(host, server):
    server.say(beat=1, port=8000)
    for _ in range(2):
        host.start("osc")
    host.wait(1)
    assert len(host.processes.commands) == 1
    host.wait(1)
    assert len(host.processes.commands) == 2

    host.start("osc")
    (server.folder / "stop").unlink()
    server.say(beat=1, port=8000)
    host.start("osc")
    server.say(beat=2, port=8000)
    host.wait(3)
    assert len(host.processes.commands) == 2
    assert "port 8000" in host.status_lines[-1]
