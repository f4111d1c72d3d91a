import numpy as np
import pytest
import soundfile
from reaper_host import Host

RATE = 8000
# `neutral` changes nothing, so its take must null. `half` shows where a change was made.
PRESETS = {"neutral": 0.0, "half": 20 * np.log10(0.5)}


@pytest.fixture(scope="package", autouse=True)
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reaper-home")
    (folder / "presets").mkdir()
    for name, gain_db in PRESETS.items():
        text = f'version = 1\n[[chain]]\nprocessor = "Gain"\ngain_db = {gain_db}\n'
        (folder / "presets" / f"{name}.toml").write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TAKESMITH_HOME", str(folder))
        yield folder


@pytest.fixture
def start_host(tmp_path):
    hosts = []

    def start(folder=tmp_path, **options):
        hosts.append(Host(folder, **{"inline": True, **options}))
        hosts[-1].install()
        return hosts[-1]

    yield start
    for host in hosts:
        host.close()


@pytest.fixture(params=["5.3", "5.4"])
def host(request, start_host):
    """REAPER 6 with Windows' limits, and REAPER 7 without them."""
    return start_host(lua=request.param, windows=request.param == "5.3")


@pytest.fixture
def recording(tmp_path):
    """Writes noise, which nulls only against itself at the very same sample."""

    def write(name="tape.wav", seconds=1.0, *, rate=RATE, channels=2, audio=None):
        if audio is None:
            audio = np.random.default_rng(1).uniform(-0.3, 0.3, (channels, round(seconds * rate)))
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            soundfile.write(file, audio.T, rate, format=path.suffix[1:].upper())
        return path

    return write
