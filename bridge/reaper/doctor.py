"""Checks an installation. Each check returns what it found, or raises with the way out."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import takesmith
from takesmith.bridge import compile_ahead, job_log, windows_runtime
from takesmith.bridge.reaper import launch
from takesmith.bridge.reaper.keymap import Keymap
from takesmith.bridge.reaper.layout import Layout, find_layout
from takesmith.bridge.reaper.scripts import beside_reapack, installation
from takesmith.bridge.text import one_line, read_json, to_json
from takesmith.errors import TakesmithError

LIBRARIES = (
    "av matplotlib mido numba onnxruntime pedalboard pythonosc pywt scipy soundfile soxr truststore"
)
_PATIENCE_S = 120
_REINSTALL = "run `takesmith install`"


@dataclass(frozen=True)
class Finding:
    subject: str
    ok: bool
    text: str

    def line(self) -> str:
        return f"{'ok' if self.ok else 'PROBLEM':8}{self.subject:11}{one_line(self.text)}"


def examine(resource_path: Path | None = None) -> Iterator[Finding]:
    """Checks that depend on one that failed are left out."""
    yield _finding("Libraries", _libraries)
    yield _finding("Models", _models)
    yield _finding("Presets", _presets)
    yield _finding("Compiled", compile_ahead.state)
    found = _finding("REAPER", lambda: _installed(find_layout(resource_path)))
    yield found
    if found.ok:
        layout = find_layout(resource_path)
        yield _finding("Actions", partial(_actions, layout))
        yield _finding("Runner", partial(_runner, layout))


def _finding(subject: str, check: Callable[[], str]) -> Finding:
    try:
        return Finding(subject, True, check())
    except TakesmithError as error:
        return Finding(subject, False, str(error))
    except Exception as error:  # a broken installation fails in any way, and must still be told
        cure = windows_runtime.CURE if windows_runtime.is_missing(error) else "reinstall Takesmith"
        return Finding(subject, False, f"{error!r}; {cure}")


def _libraries() -> str:
    broken, cure = [], "reinstall Takesmith with pip"
    for name in LIBRARIES.split():
        try:
            import_module(name)
        except (ImportError, OSError) as error:
            broken.append(f"{name} ({error})")
            cure = windows_runtime.CURE if windows_runtime.is_missing(error) else cure
    if broken:
        raise TakesmithError(f"cannot load {', '.join(broken)}; {cure}")
    return f"Takesmith {takesmith.__version__} on Python {sys.version.split()[0]}, {sys.executable}"


def _models() -> str:
    import onnxruntime

    paths = sorted(Path(import_module("takesmith.models").__path__[0]).glob("*/*.onnx"))
    if not paths:
        raise TakesmithError("the bundled weights are missing; reinstall Takesmith with pip")
    for path in paths:
        onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
    return ", ".join(path.stem for path in paths)


def _presets() -> str:
    from takesmith.bridge.presets import preset_files, read_preset

    broken = []
    for path in preset_files().values():
        try:
            read_preset(path).board()
        except TakesmithError as error:
            broken.append(str(error))
    if broken:
        raise TakesmithError(" | ".join(broken))
    return f"all {len(preset_files())} load"


def _installed(layout: Layout) -> str:
    launch.refuse_unreachable_python(layout)
    version = layout.read_config().get("takesmith")
    if version is None:
        raise TakesmithError(f"Takesmith is not installed in {layout.resource_path}; {_REINSTALL}")
    if version != takesmith.__version__:
        raise TakesmithError(f"the actions are from Takesmith {version}; {_REINSTALL}")
    return str(layout.resource_path)


def _actions(layout: Layout) -> str:
    from takesmith.bridge.presets import preset_files

    cure, (files, actions) = _REINSTALL, installation(preset_files())
    if "lib/boot.lua" not in layout.read_config().get("files", []):
        cure = "run `takesmith install --no-actions`"
        files, actions = beside_reapack(layout, preset_files())
    if not actions:
        return "left to ReaPack"
    for name, text in files.items():
        path = layout.scripts / name
        if not path.is_file() or path.read_bytes() != text.encode():
            raise TakesmithError(f"{path} is missing or out of date; {cure}")
    registered = Keymap(layout.keymap).registered()
    for action in actions:
        if action.id not in registered.get(action.file, []):
            raise TakesmithError(
                f"_{action.id} is not in REAPER's action list; close REAPER and {cure}"
            )
    return f"{len(actions)} in the action list"


def _runner(layout: Layout) -> str:
    """Runs a small job the way the actions do."""
    config = layout.read_config()
    python = config.get("python", "")
    if not Path(python).is_file():
        raise TakesmithError(f"the actions use {python}, which is gone; {_REINSTALL}")
    try:
        with tempfile.TemporaryDirectory(dir=layout.data) as folder:
            result = _run_job(config, Path(folder))
    except (OSError, subprocess.TimeoutExpired) as error:
        raise TakesmithError(f"{error}; check the permissions, then {_REINSTALL}") from None
    if result["state"] != "done":
        cause = result.get("error") or result["items"][0]["error"]
        raise TakesmithError(f"{python} cannot run a job ({cause}); {_REINSTALL}")
    if config.get("opens_console"):
        raise TakesmithError(f"jobs run, but {launch.OPENS_CONSOLE}")
    return f"{python} ran a job"


def _run_job(config: dict[str, Any], folder: Path) -> dict[str, Any]:
    (folder / "silence").write_bytes(bytes(4 * 8000))
    item = {"id": "1", "source": folder / "silence", "raw": {"sample_rate": 8000, "channels": 1}}
    job = {"version": 1, "chain": [{"processor": "Gain"}], "items": [item]}
    (folder / "job.json").write_text(to_json(job, ensure_ascii=True))
    command = launch.command(config, "job", str(folder))
    ran = subprocess.run(command, capture_output=True, timeout=_PATIENCE_S, cwd=folder, check=False)
    if (folder / "result.json").exists():
        return read_json(folder / "result.json", most_bytes=1 << 20)
    log = folder / job_log.NAME
    crash = re.search(rb"(?im)^.*fatal .*", log.read_bytes() if log.exists() else b"")
    said = crash[0] if crash else ran.stderr
    last_words = said.decode(errors="replace").strip().rpartition("\n")[2]
    return {"state": "failed", "error": last_words or f"exit code {ran.returncode}"}
