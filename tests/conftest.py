import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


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


@pytest.fixture(scope="session", autouse=True)
def private_home(tmp_path_factory):
    """Keeps tests away from the presets, models and settings of whoever runs them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TAKESMITH_HOME", str(tmp_path_factory.mktemp("home")))
        yield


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
