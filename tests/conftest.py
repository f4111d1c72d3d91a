import os
import platform
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # some tests import onnxruntime themselves

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# They train, compile, build packages or start many processes.
SLOW = re.compile(
    "recipe|train|compile_ahead|packaging|documented_commands|test_docs|check_reaper|test_demo"
    "|osc_to_reaper|test_batches|runner_life|kernel_cache|vst3|a_browser"
)


@pytest.fixture(scope="session")
def shared():
    """The folder with the real recordings and the REAPER reference tables."""
    folder = os.environ.get("TAKESMITH_SHARED", "")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set TAKESMITH_SHARED to the folder that holds corpus/ and reaper/")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def corpus(shared):
    return shared / "corpus"


@pytest.fixture(scope="session")
def tool():
    """Finds a program, or skips the test."""

    def find(name):
        return shutil.which(name) or pytest.skip(f"{name} is not installed")

    return find


@pytest.fixture(scope="session")
def vst3(tool, tmp_path_factory):
    """A real plugin, built from tests/vst3, that multiplies by its `factor` of 0.5."""
    framework, source = Path("/usr/share/dpf/distrho"), Path(__file__).parent / "vst3"
    if not framework.is_dir():
        pytest.skip("Debian's dpf-source is not installed")
    bundle = tmp_path_factory.mktemp("plugins") / "Scale.vst3"
    binary = bundle / "Contents" / f"{platform.machine()}-linux" / "Scale.so"
    binary.parent.mkdir(parents=True)
    flags = [
        "-shared",
        "-fPIC",
        "-w",
        "-DDISTRHO_PLUGIN_TARGET_VST3",
        "-I",
        framework,
        "-I",
        source,
    ]
    files = [source / "scale.cpp", framework / "DistrhoPluginMain.cpp"]
    subprocess.run([tool("g++"), *flags, *files, "-o", binary], check=True)
    return bundle


@pytest.fixture(scope="session", autouse=True)
def private_home(tmp_path_factory):
    """Keeps tests away from the presets, models and settings of whoever runs them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TAKESMITH_HOME", str(tmp_path_factory.mktemp("home")))
        yield


@pytest.fixture(autouse=True)
def no_compiling_ahead(monkeypatch):
    """`takesmith install` would take a minute. Its own test puts this back."""
    monkeypatch.setattr("takesmith.bridge.compile_ahead.compile_with_progress", lambda: None)


def pytest_addoption(parser):
    parser.addoption(
        "--quick", action="store_true", help="one case of every fifth test, and no slow one"
    )


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        firsts = {item.nodeid.partition("[")[0]: item for item in reversed(items)}
        items[:] = [item for name, item in reversed(firsts.items()) if not SLOW.search(name)][::5]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(call):
    return fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return fail_if_skipped((yield))


def fail_if_skipped(report):
    if report.skipped and os.environ.get("TAKESMITH_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, but TAKESMITH_NO_SKIPS is set: {report.longrepr}"
    return report
