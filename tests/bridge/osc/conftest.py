import json
import socket
import threading
import time

import pytest
from pythonosc.osc_message import OscMessage

from takesmith.bridge.osc import packets
from takesmith.bridge.osc.exchange import Exchange
from takesmith.bridge.osc.server import Server
from takesmith.bridge.osc.surfaces import Surfaces

PATIENCE_S = 30


def _eventually(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


class Surface:
    """A UDP client. Addresses are written without /takesmith."""

    def __init__(self, port):
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.connect(("127.0.0.1", port))
        self.socket.settimeout(PATIENCE_S)

    def send(self, name, *arguments):
        self.socket.send(packets.encode(f"/takesmith/{name}", *arguments))

    def until(self, name, *arguments):
        """Everything that arrives up to that message, as (name, *arguments)."""
        heard = []
        while not heard or heard[-1][: 1 + len(arguments)] != (name, *arguments):
            message = OscMessage(self.socket.recv(65536))
            heard.append((message.address.removeprefix("/takesmith/"), *message.params))
        return heard

    def ask(self, name, *arguments):
        """What one message brings back, by address. A question after it marks the end."""
        self.send(name, *arguments)
        self.send("statisticaldenoise/removed")
        heard = self.until("statisticaldenoise/removed/label")[:-3]
        return {name: values[0] for name, *values in heard}


class Listener:
    """Plays REAPER's part in the exchange folder, by hand."""

    def __init__(self, folder):
        self.folder = folder

    def waiting(self):
        return sorted((self.folder / "requests").glob("*.json"))

    def take(self):
        path = _eventually(self.waiting)[0]
        request = json.loads(path.read_text("utf-8"))
        path.unlink()
        return request

    def reply(self, request, state, **more):
        reply = {"version": 1, "id": request["id"], "state": state, **more}
        (self.folder / "replies" / f"{request['id']}.json").write_text(json.dumps(reply))


@pytest.fixture
def eventually():
    return _eventually


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("TAKESMITH_HOME", str(tmp_path / "home"))
    (tmp_path / "home" / "presets").mkdir(parents=True)
    return tmp_path / "home"


@pytest.fixture
def listener(tmp_path):
    return Listener(tmp_path / "exchange")


@pytest.fixture
def connect():
    made = []

    def connect(port):
        made.append(Surface(port))
        return made[-1]

    yield connect
    for surface in made:
        surface.socket.close()


@pytest.fixture
def port(tmp_path, listener):
    """Of a server that runs on a thread, and allows files in `allowed`."""
    (tmp_path / "allowed").mkdir()
    surfaces = Surfaces("127.0.0.1", 0, None)
    server = Server(surfaces, Exchange(listener.folder), [tmp_path / "allowed"])
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    yield surfaces.port
    assert thread.is_alive()
    (listener.folder / "stop").touch()
    thread.join(PATIENCE_S)
    surfaces.close()


@pytest.fixture
def surface(port, connect):
    return connect(port)
