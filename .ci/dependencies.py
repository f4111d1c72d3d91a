"""Checks the dependencies in pyproject.toml. Run it after changing them; it needs the network.

python .ci/dependencies.py wheels [TARGET...]    each supported system has wheels for them all
python .ci/dependencies.py lowest [PYTEST...]    the tests pass with the lowest versions, on 3.11
python .ci/dependencies.py newest [PYTEST...]    and with the newest that this Python can have
"""

import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
REQUIRED = [*map(Requirement, PROJECT["dependencies"])]
FOR_TESTS = [*map(Requirement, PROJECT["optional-dependencies"]["test"])]
PYTHONS = ("3.11", "3.12", "3.13", "3.14")
PLATFORMS = {"Windows": "win32", "Darwin": "darwin", "Linux": "linux"}


def glibc(machine: str) -> list[str]:
    """Every tag up to glibc 2.28. pip does not work these out as it does for macOS."""
    return [f"manylinux2014_{machine}", *(f"manylinux_2_{n}_{machine}" for n in range(17, 29))]


# The table in docs/installing.md: system, machine, kernel release, wheel tags and Pythons.
TARGETS = {
    "windows": ("Windows", "AMD64", "10", ["win_amd64"], PYTHONS),
    "macos13-intel": ("Darwin", "x86_64", "22.6.0", ["macosx_13_0_x86_64"], PYTHONS[:3]),
    "macos13-arm": ("Darwin", "arm64", "22.6.0", ["macosx_13_0_arm64"], PYTHONS[:3]),
    "macos14-arm": ("Darwin", "arm64", "23.6.0", ["macosx_14_0_arm64"], PYTHONS),
    "linux-x86": ("Linux", "x86_64", "6.1.0-13-amd64", glibc("x86_64"), PYTHONS),
    "linux-arm": ("Linux", "aarch64", "6.1.0-13-arm64", glibc("aarch64"), PYTHONS),
}


def requirements(target: str, python: str) -> list[str]:
    """pip would judge the markers by this computer, whatever `--platform` says."""
    system, machine, release, *_ = TARGETS[target]
    facts = {
        "platform_system": system,
        "sys_platform": PLATFORMS[system],
        "platform_machine": machine,
        "platform_release": release,
        "python_version": python,
    }
    wanted = (r for r in REQUIRED + FOR_TESTS if not r.marker or r.marker.evaluate(facts))
    return [f"{requirement.name}{requirement.specifier}" for requirement in wanted]


def wheels(targets: list[str]) -> int:
    failures = 0
    for target in targets or TARGETS:
        *_, tags, pythons = TARGETS[target]
        for python in pythons:
            with tempfile.TemporaryDirectory() as folder:
                command = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", folder]
                command += ["--only-binary", ":all:", "--python-version", python]
                command += [f"--platform={tag}" for tag in tags]
                failed = subprocess.call([*command, *requirements(target, python)]) != 0
            print(f"{'FAILED' if failed else 'ok':8}{target}, Python {python}", flush=True)
            failures += failed
    return int(failures > 0)


def lowest(pytest_arguments: list[str]) -> int:
    """Run this with the lowest Python, for which those versions have wheels."""
    pins = [f"{r.name}=={s.version}" for r in REQUIRED for s in r.specifier if s.operator == ">="]
    return tested_in(ROOT / ".venv-lowest", pins, pytest_arguments)


def newest(pytest_arguments: list[str]) -> int:
    """Run this with the newest Python: libraries stop releasing for the older ones."""
    return tested_in(
        ROOT / ".venv-newest", ["--upgrade", "--upgrade-strategy=eager"], pytest_arguments
    )


def tested_in(environment: Path, pip_arguments: list[str], pytest_arguments: list[str]) -> int:
    venv.create(environment, with_pip=True, symlinks=os.name != "nt")
    python = environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    install = [python, "-m", "pip", "install", "--quiet", "--prefer-binary", "-e", ".[test]"]
    install += pip_arguments
    # Or the two versions of numba would each remove the other's compiled code.
    variables = os.environ | {"NUMBA_CACHE_DIR": str(environment / "compiled")}
    test = [python, "-m", "pytest", *pytest_arguments]
    return subprocess.call(install, cwd=ROOT) or subprocess.call(test, cwd=ROOT, env=variables)


if __name__ == "__main__":
    check = {"wheels": wheels, "lowest": lowest, "newest": newest}.get("".join(sys.argv[1:2]))
    sys.exit(check(sys.argv[2:]) if check else __doc__)
