import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from takesmith.bridge import compile_ahead
from takesmith.bridge.cli import main
from takesmith.bridge.commands import batch
from takesmith.bridge.compile_ahead import compile_with_progress


@pytest.fixture
def install(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(compile_ahead, "compile_with_progress", compile_with_progress)
    (tmp_path / "reaper.ini").touch()

    def install(*options):
        assert main(["install", "--resource-path", str(tmp_path), *options]) == 0
        return capsys.readouterr()

    return install


def test_the_warm_up_reaches_every_kernel_with_the_types_of_real_jobs(corpus, tmp_path):
    census = [sys.executable, Path(__file__).with_name("kernel_census.py"), corpus, tmp_path]
    found = json.loads(subprocess.check_output(census))
    assert found["warmed"] > 10
    assert found["missed"] == [], "reach these in bridge/warm_up.py, or pass one layout of array"


def test_install_compiles_once_and_again_when_code_or_cache_has_changed(install, monkeypatch):
    shares = []

    @contextmanager
    def progress_bar():
        yield lambda share, label: shares.append(share)

    monkeypatch.setattr(batch, "progress_bar", progress_bar)
    record = compile_ahead._record_file()
    record.unlink(missing_ok=True)
    assert "Compiling" not in install("--no-compile").out and "not yet" in compile_ahead.state()
    out, errors = install()
    assert "Compiling" in out and not errors
    assert shares == sorted(shares) and len(set(shares)) > 3 and shares[-1] == 1
    assert "Compiling" not in install().out and "quick" in compile_ahead.state()

    kept = json.loads(record.read_text())
    assert len(kept["files"]) > 10
    for change in ({"code": "an older release"}, {"files": [str(record.with_name("removed"))]}):
        record.write_text(json.dumps(kept | change))
        assert not compile_ahead.is_compiled()
    record.write_text(json.dumps(kept))


def test_a_failure_to_compile_is_one_warning_and_the_actions_are_there(install, monkeypatch):
    monkeypatch.setattr(compile_ahead, "is_compiled", lambda: False)
    monkeypatch.setattr(compile_ahead, "__name__", "no_such_module")
    out, errors = install()
    assert "Installed" in out
    assert errors.count("\n") == 1 and "no_such_module" in errors
