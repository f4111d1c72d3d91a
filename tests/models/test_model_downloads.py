"""`takesmith models`, against a server on loopback that misbehaves on request."""

import hashlib
import io
import random
import ssl
import subprocess
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from takesmith.bridge.cli import main
from takesmith.models import downloads
from takesmith.models.catalogue import MODELS

WEIGHTS = random.Random(0).randbytes(300_000)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        asked = self.headers.get("Range")
        self.server.ranges.append(asked)
        fault = self.server.faults.pop(0) if self.server.faults else None
        start = int(asked[6:-1]) if asked and fault != "no-ranges" else 0
        if fault == "missing" or start >= len(WEIGHTS):
            return self.send_error(404 if fault else 416)
        body = b"<html>Log in</html>" if fault == "login" else WEIGHTS[start:]
        self.send_response(302 if fault == "moved" else 206 if start else 200)
        self.send_header("Location", "/elsewhere")
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(WEIGHTS) - 1}/{len(WEIGHTS)}")
        self.send_header("Content-Length", "0" if fault == "moved" else str(len(body)))
        self.end_headers()
        self.wfile.write({"cut": body[:100_000], "moved": b""}.get(fault, body))

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("TAKESMITH_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.faults, server.ranges = [], []
        url = f"http://127.0.0.1:{server.server_port}/model.onnx"
        for name, model in MODELS.items():
            monkeypatch.setitem(MODELS, name, replace(model, url=url))
        checksum = hashlib.sha256(WEIGHTS).hexdigest()
        monkeypatch.setitem(MODELS, "mdx", replace(MODELS["mdx"], sha256=checksum))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def models(capsys):
    def run(*arguments, status=0):
        assert main(["models", *map(str, arguments)]) == status
        out, error = capsys.readouterr()
        assert error.count("\n") == status
        return error or out

    return run


def test_a_model_is_listed_downloaded_once_and_removed(models, server):
    assert models().count("not installed") == 3
    assert "Installed" in models("download", "mdx", "--yes")
    assert MODELS["mdx"].path.read_bytes() == WEIGHTS
    assert "MB, installed" in models("download", "mdx")
    assert server.ranges == [None]
    assert "Removed" in models("remove", "mdx")
    assert models("list").count("not installed") == 3


@pytest.mark.parametrize(("answer", "status"), [("y\n", 0), ("\n", 1), ("", 1)])
def test_the_licence_comes_first_and_must_be_accepted(server, monkeypatch, capsys, answer, status):
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    assert main(["models", "download", "mdx"]) == status
    out = capsys.readouterr().out
    assert out.index(MODELS["mdx"].licence) < out.index("Accept")
    assert len(server.ranges) == 1 - status


@pytest.mark.parametrize("then", [None, "no-ranges", "moved"])
def test_a_broken_download_resumes(models, server, then):
    server.faults = ["cut", then]
    assert "broke at 33%" in models("download", "mdx", "-y", status=1)
    assert "unfinished" in models()
    shares = []
    assert downloads.download(MODELS["mdx"], shares.append).read_bytes() == WEIGHTS
    assert set(server.ranges[1:]) == {"bytes=100000-"}
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize("size", [1000, 400_000])
def test_a_bad_part_from_before_is_fetched_again(models, size):
    MODELS["mdx"].path.parent.mkdir(parents=True)
    MODELS["mdx"].path.with_suffix(".part").write_bytes(bytes(size))
    models("download", "mdx", "-y")
    assert MODELS["mdx"].path.read_bytes() == WEIGHTS


@pytest.mark.parametrize(("fault", "message"), [("login", "wrong checksum"), ("missing", "404")])
def test_a_wrong_answer_installs_nothing(models, server, fault, message):
    server.faults = [fault]
    assert message in models("download", "mdx", "-y", status=1)
    assert not list(MODELS["mdx"].path.parent.iterdir())


def test_no_network_is_one_clear_line(models, server):
    server.shutdown()
    server.server_close()
    message = models("download", "mdx", "-y", status=1)
    assert "no connection" in message
    assert "bundled model still works" in message


def test_the_system_decides_which_certificates_count(models, server, tool, tmp_path, monkeypatch):
    import truststore

    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -nodes -newkey rsa:2048 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [tool("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    secure = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    secure.load_cert_chain(certificate, key)
    accept = server.socket.accept
    server.get_request = lambda: (secure.wrap_socket(accept()[0], server_side=True), ("", 0))
    url = MODELS["mdx"].url.replace("http:", "https:")
    monkeypatch.setitem(MODELS, "mdx", replace(MODELS["mdx"], url=url))
    assert "certificate is not trusted" in models("download", "mdx", "-y", status=1)

    def system_that_trusts_it(protocol):
        context = ssl.SSLContext(protocol)
        context.load_verify_locations(certificate)
        return context

    with monkeypatch.context() as patch:
        patch.setattr(truststore, "SSLContext", system_that_trusts_it)
        assert "Installed" in models("download", "mdx", "-y")
    models("remove", "mdx")
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    assert "Installed" in models("download", "mdx", "-y")


def test_importing_checks_the_file_and_mends_a_damaged_model(models, tmp_path):
    file = tmp_path / "fetched.onnx"
    assert "cannot read" in models("import", file, status=1)
    file.write_bytes(WEIGHTS[:-1])
    assert "checksum" in models("import", file, status=1)
    file.write_bytes(WEIGHTS)
    models("import", file)
    MODELS["mdx"].path.write_bytes(b"worn")
    assert "damaged" in models()
    models("import", file)
    assert MODELS["mdx"].path.read_bytes() == file.read_bytes() == WEIGHTS


def test_wrong_names_are_explained(models):
    assert "did you mean htdemucs" in models("download", "demucs", status=1)
    assert "part of Takesmith" in models("remove", "unet", status=1)
