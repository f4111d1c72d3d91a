"""Installs a copy outside the checkout, and runs the main job from it."""

import os
import runpy
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import numpy as np
import pytest
import soundfile
from reaper_host import Host

ROOT = Path(__file__).parents[1]
FOLDERS = ("processors", "models", "bridge", "reaper_scripts")
OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def level(audio, low_hz, high_hz):
    hz = np.fft.rfftfreq(len(audio), 1 / 44100)
    return np.linalg.norm(np.fft.rfft(audio[:, 0])[(low_hz < hz) & (hz < high_hz)])


@pytest.fixture(params=["wheel", "git"])
def installed(request, tmp_path, tool):
    """A new environment's Python and packages. It borrows our dependencies, but not Takesmith."""
    copy, environment = tmp_path / "copy", tmp_path / "new env"
    for name in FOLDERS:
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore", ".gitattributes"):
        shutil.copy(ROOT / name, copy)
    if request.param == "wheel":
        run(sys.executable, "-m", "pip", "wheel", *OFFLINE, ".", cwd=copy)
        (requirement,) = copy.glob("takesmith-*-py3-none-any.whl")
    else:
        git = [tool("git"), "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
            run(*git, *words, cwd=copy)
        requirement = f"git+{copy.as_uri()}"
    venv.create(environment, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": environment, "platbase": environment})
    python, packages = Path(paths["scripts"], "python"), Path(paths["purelib"])
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(python, "-m", "pip", "install", "--ignore-installed", *OFFLINE, requirement, cwd=tmp_path)
    shutil.rmtree(copy, ignore_errors=True)
    return python, packages


def test_an_installed_copy_is_whole_and_adds_a_cleaner_take(installed, corpus, tmp_path):
    python, packages = installed
    assert [path.name for path in packages.iterdir() if not path.suffix] == ["takesmith"]
    for name in FOLDERS:
        place = packages / "takesmith" / ("" if name == "processors" else name)
        files = [p.relative_to(ROOT / name) for p in (ROOT / name).rglob("*") if p.is_file()]
        wanted = [
            file for file in files if "__pycache__" not in file.parts and file.suffix != ".xml"
        ]
        assert [file for file in wanted if not (place / file).exists()] == []

    recording = corpus / "historical" / "disc-bach-air.flac"
    with Host(tmp_path / "studio") as host:
        takesmith = python.with_name("takesmith")
        run(
            takesmith,
            "install",
            "--no-compile",
            "--resource-path",
            host.resource_path,
            cwd=tmp_path,
        )
        item = host.add_item(recording)
        host.run("denoise")
        assert len(item.takes) == 2, host.messages
        before, after = (soundfile.read(take.source.file, always_2d=True)[0] for take in item.takes)
    assert level(after, 6000, 12000) < 0.6 * level(before, 6000, 12000)
    assert level(after, 300, 1500) > 0.9 * level(before, 300, 1500)


@pytest.mark.parametrize(
    ("target", "capped"),
    [
        ("macos13-intel", ["numba<0.63"]),
        ("macos13-arm", ["av<16"]),
        ("macos14-arm", []),
        ("linux-x86", []),
        ("windows", []),
    ],
)
def test_only_systems_without_the_newest_wheels_are_held_back(target, capped):
    requirements = runpy.run_path(ROOT / ".ci" / "dependencies.py")["requirements"]
    assert [r for r in requirements(target, "3.12") if "<" in r and ">=" not in r] == capped
