"""What release 1 stored still opens, and what it offered is still there."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from denoise_signals import gain_db, noisy, plucks, with_pauses
from reaper_host import Host
from signals import hiss, sdr_db, vocalise, worn

import takesmith
from takesmith.bridge.cli import command_parser, main
from takesmith.bridge.osc import settings
from takesmith.bridge.osc.controls import all_controls
from takesmith.bridge.presets import read_preset
from takesmith.bridge.reaper.layout import Layout

STORED = Path(__file__).parent / "release1"
LEVEL, RATE = 0.02, 8000
LEFT_BY_RELEASE_1 = 0.562  # of the hiss, after the stored settings
ENTER = 13


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Rebuilds the studio that the files were written in. Returns a reader of their text."""

    def text(name):
        return (STORED / name).read_text("utf-8").replace("/tmp/Studio", tmp_path.as_posix())

    monkeypatch.setenv("TAKESMITH_HOME", str(tmp_path))
    soundfile.write(tmp_path / "tape.wav", hiss(2, 3 * RATE, LEVEL).T, RATE, "FLOAT")
    in_project = Path(json.loads(text("project-noise.json"))["path"])
    in_project.parent.mkdir(parents=True)
    for target in (in_project, tmp_path):
        shutil.copy(STORED / "hiss.noise.json", target)
    return text


def share_left(path):
    return soundfile.read(path)[0].std() / LEVEL


def test_a_noise_print(stored):
    noise = takesmith.NoisePrint.from_dict(json.loads(stored("hiss.noise.json")))
    assert noise.level_db == pytest.approx(20 * np.log10(LEVEL), abs=0.3)
    assert takesmith.Denoise(noise_print=noise)(hiss(2, RATE, LEVEL), RATE).std() < LEVEL / 3


def test_a_preset(stored, tmp_path):
    (tmp_path / "preset.toml").write_text(stored("preset.toml"), "utf-8")
    board = read_preset(tmp_path / "preset.toml").board()
    highpass, restore, denoise, separate, mix = board
    (retune,) = separate.chains["harmonic"]
    assert highpass.cutoff_frequency_hz == 30
    assert (restore.sensitivity, restore.frequency_hz) == (0.7, None)
    assert round(restore.noise_print.level_db) == -34
    assert denoise.given() == {"method": "wavelet", "rule": "soft", "noise_region": (0, 0.5)}
    assert (separate.width, separate.nmf, separate.vocals_gain_db) == (0.3, False, 2)
    assert separate.stem_names() == ("vocals", "harmonic", "percussive")
    assert retune.given() == {"method": "sinusoidal", "max_peaks": 20, "notes": "C4 E4"}
    assert len(mix) == 2
    assert 0 < board(hiss(2, RATE, LEVEL), RATE).std() < LEVEL


def test_a_denoiser_that_was_trained_with_it_gives_what_it_gave():
    denoise = takesmith.Denoise(model=STORED / "denoiser.onnx")
    for clean, then_db in ((plucks(2.0), 12.314), (with_pauses(plucks(2.0)[[0, 0]]), 17.044)):
        gained_db = gain_db(clean, noisy(clean), denoise(noisy(clean), 44100))
        assert gained_db == pytest.approx(then_db, abs=0.25)  # the noise estimate is today's


def test_so_does_a_separator():
    separate = takesmith.Separate(model=STORED / "separator.onnx")
    separate.stems = "vocals,harmonic,percussive"
    stems = separate.split(vocalise(), 44100)
    scores_db = sdr_db(vocalise() - worn(), stems["vocals"]), sdr_db(vocalise(), stems["harmonic"])
    assert scores_db == pytest.approx((15.086, 2.993), abs=0.01)
    separate.stems = "vocals,drums,bass,other"
    with pytest.raises(takesmith.ParameterError, match="need the bundled model"):
        separate.split(vocalise(), 44100)


def test_a_job(stored, tmp_path):
    folder = tmp_path / "job"
    folder.mkdir()
    (folder / "job.json").write_text(stored("job.json"), "utf-8")
    assert main(["job", str(folder)]) == 0
    (item,) = json.loads((folder / "result.json").read_text("utf-8"))["items"]
    assert share_left(item["files"]["take"]) == pytest.approx(LEFT_BY_RELEASE_1, abs=0.005)


def test_the_osc_settings(stored, tmp_path):
    (tmp_path / "osc.json").write_text(stored("osc.json"), "utf-8")
    assert settings.remembered() == settings.Settings(
        "127.0.0.1", 9200, 9201, (tmp_path.as_posix(),)
    )


def test_an_installation_is_upgraded_and_its_old_files_go(stored, tmp_path):
    with Host(tmp_path, inline=True) as host:
        layout = Layout(host.resource_path)
        layout.data.mkdir(parents=True)
        layout.config.write_text(stored("config.json"), "utf-8")
        for name in layout.read_config()["files"]:
            (layout.scripts / name).parent.mkdir(parents=True, exist_ok=True)
            (layout.scripts / name).write_text("-- release 1")
        host.install()
        texts = [path.read_text("utf-8") for path in layout.scripts.rglob("*.lua")]
    assert texts
    assert "-- release 1" not in texts


@pytest.mark.parametrize("source", ["dialog-state.json", "take-record.json"])
def test_the_dialog_renders_from_its_settings_and_from_a_takes_record(stored, tmp_path, source):
    with Host(tmp_path, inline=True) as host:
        host.install()
        item = host.add_item(tmp_path / "tape.wav")
        host.project.ext_state["Takesmith", "noise_print"] = stored("project-noise.json")
        if source == "dialog-state.json":
            host.ext_state["Takesmith", "dialog"] = stored(source)
        else:
            item.active.strings["P_EXT:takesmith"] = stored(source)
        screen = host.start("dialog").screen
        host.wait(0.1)
        if source == "take-record.json":
            screen.click("restore", choose="Settings of the selected take")
        screen.keys.append(ENTER)
        host.run_until(lambda: len(item.takes) == 2)
        record = json.loads(item.active.strings["P_EXT:takesmith"])
    assert record["chain"] == json.loads(stored("take-record.json"))["chain"]
    assert share_left(item.active.source.file) == pytest.approx(LEFT_BY_RELEASE_1, abs=0.005)


def test_every_name_parameter_method_flag_and_address_is_still_there():
    addresses = {control.address for control in all_controls()}
    for line in (STORED / "interface.txt").read_text("utf-8").splitlines():
        match line.split():
            case ["export", *names]:
                assert all(getattr(takesmith, name) for name in names)
            case ["class", kind, *names]:
                assert set(names) <= getattr(takesmith, kind).parameters.keys()
                settable = set(names) - {"chains"}
                assert {f"/takesmith/{kind.lower()}/{name}" for name in settable} <= addresses
            case ["methods", kind, *names]:
                # OSC can choose a method by its index, so new ones go at the end.
                assert list(getattr(takesmith, kind).method.choices[: len(names)]) == names
            case ["command", command, *flags]:
                assert set(flags) <= command_parser(command)._option_string_actions.keys()
            case _:
                pytest.fail(f"cannot read {line}")
