"""The cache of compiled code. Each `load` stands for a new process after an edit or an upgrade."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from takesmith.dsp.fingerprint import fingerprint

HEAD = "import numpy as np\nfrom takesmith.dsp.jit import compiled\n"
FILES = {
    "far": "import numpy as np\nSTEP = 1\nTABLE = np.arange(2000.0)\nSCALE = 1\nUNUSED = 1\n",
    "callee": HEAD + "from far import STEP\n@compiled\ndef inner(x, by=1):\n"
    "    return 1 * x * by + STEP\n",
    "caller": HEAD + "import far\nfrom callee import inner\nfrom far import TABLE\n@compiled\n"
    "def outer(x):\n    return sum([inner(x) * far.SCALE for _ in range(1)]) + TABLE[999]\n",
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)

    def load(old="", new=""):
        assert any(old in text for text in FILES.values())
        for name, text in FILES.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
            os.utime(tmp_path / f"{name}.py", (1e9, 1e9))  # some installers fix every date
        forget()
        return importlib.import_module("caller").outer

    def forget():
        importlib.invalidate_caches()
        for name in FILES:
            sys.modules.pop(name, None)

    yield load
    forget()


def run(kernel):
    """The answer, and whether it had to be compiled."""
    return kernel(10), bool(kernel._dispatcher.stats.cache_misses)


def test_an_edited_callee_is_compiled_again_and_its_old_code_removed(load, tmp_path):
    assert run(load()) == (1010, True)
    assert run(load("@compiled", "OTHER = 5\n# A remark.\n@compiled")) == (1010, False)
    assert run(load("1 * x", "2 * x")) == (1020, True)
    assert len(list(tmp_path.glob("__pycache__/caller.*"))) == 1


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("STEP = 1", "STEP = 2", True),
        ("STEP = 1", "STEP = 1.0", True),
        ("SCALE = 1", "SCALE = 2", True),
        ("np.arange(2000.0)", "np.arange(2000.0)\nTABLE[999] = 0", True),
        ("by=1", "by=2", True),
        ("+ STEP", "- STEP", True),
        ("UNUSED = 1", "UNUSED = 2", False),
        ("import numpy as np\n", "\n\nimport numpy as np\n", False),
    ],
)
def test_the_fingerprint_covers_what_the_kernel_uses_and_no_more(load, old, new, counts):
    assert (fingerprint(load()) != fingerprint(load(old, new))) == counts


def test_another_numba_compiles_again(load, monkeypatch):
    run(load())
    monkeypatch.setattr(numba, "__version__", "99")
    assert run(load()) == (1010, True)


def test_a_torn_file_and_a_full_disk_cost_only_time(load, tmp_path, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    run(load())
    for path in tmp_path.glob("__pycache__/*"):
        path.write_bytes(path.read_bytes()[:-2000] + bytes(2000))
    monkeypatch.setattr(Path, "write_bytes", full)
    assert run(load()) == (1010, True)


def test_a_read_only_installation_uses_the_users_folder(load, tmp_path, monkeypatch):
    def for_ever(*_, **__):
        pytest.fail("on Windows, this retries for ever in a folder that it cannot write to")

    monkeypatch.setattr("tempfile.TemporaryFile", for_ever)
    monkeypatch.setattr("takesmith.dsp.kernel_cache.user_cache_path", lambda *_, **__: tmp_path)
    (tmp_path / "__pycache__").touch()
    assert [run(load()), run(load())] == [(1010, True), (1010, False)]
    assert len(list(tmp_path.glob("*/caller.*.nbc"))) == 1


def test_every_kernel_has_the_same_fingerprint_in_each_process():
    code = (
        "import takesmith\n"
        "from takesmith.dsp import fingerprint, jit\n"
        "[getattr(takesmith, name) for name in dir(takesmith)]\n"
        "print(*sorted(map(fingerprint.fingerprint, jit.KERNELS)))"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": n}
        )
        for n in "12"
    )
    assert first == second and len(first.split()) > 40


def test_cached_code_runs_without_the_compilers_imports(tmp_path):
    (tmp_path / "ones.py").write_text(HEAD + "@compiled\ndef f(n):\n    return np.full(n, 3.0)\n")
    script = "import sys, ones; print(ones.f(3)[-1], 'numba.np.arraymath' in sys.modules)"
    said = [
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split()
        for _ in range(2)
    ]
    assert said == [["3.0", "True"], ["3.0", "False"]]
