"""Sets Takesmith up in .venv beside this file, then runs the demo or the tests.

python bootstrap.py demo
python bootstrap.py test [--quick] [pytest options]
"""

import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(requirement: str) -> None:
    """Does nothing if the same pyproject.toml was installed here before."""
    wanted = (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT) + requirement.encode()
    stamp = ENVIRONMENT / f"installed-{hashlib.sha256(wanted).hexdigest()[:16]}"
    if stamp.exists() and PYTHON.exists():
        return
    print(f"Installing into {ENVIRONMENT} ...", flush=True)
    try:
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"cannot create {ENVIRONMENT}: {error}; on Debian, install python3-venv")
    # An older wheel is better than a newer source package, which needs compilers.
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--prefer-binary", "-e", requirement]
    if subprocess.call(pip, cwd=ROOT):
        sys.exit(
            "pip failed; its messages are above. If it found no version of a package, delete .venv "
            "and use a 64-bit Python 3.13; docs/installing.md lists the systems that have wheels"
        )
    stamp.touch()


def link_for_editors() -> None:
    """Lays the folders out as they are imported. No editor reads the mapping in pyproject.toml."""
    package = ENVIRONMENT / "links" / "takesmith"
    shutil.rmtree(package, ignore_errors=True)
    package.mkdir(parents=True)
    folders = [ROOT / name for name in ("models", "bridge", "reaper_scripts")]
    try:
        for target in [*(ROOT / "processors").iterdir(), *folders]:
            if target.name != "__pycache__":
                (package / target.name).symlink_to(target, target.is_dir())
    except OSError:
        shutil.rmtree(package)
        print("To let an editor follow the imports, allow symbolic links (Developer Mode).")
        return
    packages = sysconfig.get_path("purelib", "venv", {"base": ENVIRONMENT})
    Path(packages, "takesmith-links.pth").write_bytes(os.fsencode(package.parent) + b"\n")


def main(arguments: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Takesmith needs Python 3.11 or newer")
    if arguments[:1] == ["demo"]:
        install(".")
        link_for_editors()
        return subprocess.call([PYTHON, "-m", "takesmith", *arguments])
    if arguments[:1] == ["test"]:
        install(".[test]")
        link_for_editors()
        return subprocess.call([PYTHON, "-m", "pytest", "-n", "auto", *arguments[1:]], cwd=ROOT)
    sys.exit(__doc__)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
