import json

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from signals import hiss, sdr_db, worn

from takesmith import Retune, TakesmithError
from takesmith.bridge import render
from takesmith.bridge.cli import main
from takesmith.bridge.job_file import open_request, read_job
from takesmith.bridge.midi import write_midi
from takesmith.task import Plan

RATE = 44100
INVERT = [{"processor": "Invert"}]


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "tape.wav"
    soundfile.write(path, worn().T, RATE, subtype="FLOAT")
    return str(path)


@pytest.fixture
def submit(tmp_path):
    def run(**request):
        (tmp_path / "job.json").write_text(json.dumps({"version": 1} | request))
        code = main(["job", str(tmp_path)])
        result = json.loads((tmp_path / "result.json").read_text("utf-8"))
        assert code == (result["state"] == "failed")
        return result

    return run


def audio_of(item, key="take"):
    return soundfile.read(item["files"][key], dtype="float32")[0].T


def test_an_excerpt_is_written_alone_and_says_where_it_starts(submit, source, tmp_path):
    item = {"id": "a", "source": source, "start_s": 0.5, "end_s": 9, "folder": str(tmp_path / "m")}
    done = submit(chain=INVERT, items=[item | {"name": "a/b"}])["items"][0]
    assert (done["first_frame"], done["frames"]) == (22050, 66150)
    assert done["files"]["take"] == str(tmp_path / "m" / "a_b.chain.wav")
    np.testing.assert_array_equal(audio_of(done), -worn()[:, 22050:])
    assert json.loads((tmp_path / "status.json").read_text())["beat"] >= 1


def test_only_regions_change_and_they_fade(submit, tmp_path):
    np.ones(2 * RATE, "<f4").tofile(tmp_path / "baked.raw")
    item = {"id": "a", "source": str(tmp_path / "baked.raw"), "start_s": 0.25}
    item |= {
        "raw": {"sample_rate": RATE, "channels": 1},
        "regions": [[0.5, 0.8], [0.7, 1], [1.5, 2]],
    }
    result = np.pad(audio_of(submit(chain=INVERT, items=[item])["items"][0]), (11025, 0), "edge")
    assert (result[:22050] == 1).all()
    assert (result[22500:43650] == -1).all()
    assert (result[44100:66150] == 1).all()
    assert result[-1] == -1
    assert abs(np.diff(result)).max() < 0.01


def test_stems_of_a_region_still_add_up(submit, source):
    item = {"id": "a", "source": source, "regions": [[0.5, 1]]}
    done = submit(preset="three-stems", items=[item])["items"][0]
    assert done["stems"] == ["vocals", "harmonic", "percussive"]
    assert sdr_db(worn(), sum(audio_of(done, stem) for stem in done["stems"])) > 100
    assert not audio_of(done, "vocals")[:, :22050].any()


def test_a_bad_item_does_not_lose_the_others(submit, source):
    gain = [{"processor": "Gain"}]
    items = [
        {"id": "gone", "source": source + ".gone"},
        {"id": "late", "source": source, "start_s": 50},
        {"id": "good", "source": source, "settings": {"gain": {"gain_db": -20}}},
    ]
    result = submit(chain=gain, settings={"Gain": {"gain_db": 0}}, removed=True, items=items)
    gone, late, good = result["items"]
    assert "tape.wav.gone" in gone["error"]
    assert "outside its 2.00 s" in late["error"]
    np.testing.assert_allclose(audio_of(good), 0.9 * worn(), atol=1e-6)
    assert result["record"]["chain"] == [{"processor": "Gain", "gain_db": 0}]


def test_cancelling_leaves_no_audio(submit, source, tmp_path):
    (tmp_path / "cancel").touch()
    assert submit(chain=INVERT, items=[{"id": "a", "source": source}])["state"] == "cancelled"
    assert [path.name for path in tmp_path.glob("*.wav")] == ["tape.wav"]


def test_a_noise_print_serves_another_item(submit, tmp_path):
    for name, level in (("quiet", 0.001), ("loud", 0.03)):
        soundfile.write(tmp_path / f"{name}.wav", hiss(2, RATE, level).T, RATE, subtype="FLOAT")
    left = {}
    for name in ("quiet", "loud"):
        item = {"id": "a", "source": str(tmp_path / f"{name}.wav"), "noise_region": [0, 0.8]}
        path = submit(kind="noise_print", item=item, path=str(tmp_path / "print.json"))["path"]
        items = [{"id": "b", "source": str(tmp_path / "loud.wav")}]
        left[name] = audio_of(submit(preset="denoise", noise_print=path, items=items)["items"][0])
    assert left["loud"].std() < 0.5 * left["quiet"].std()


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"version": 2}, "version 2"),
        ({"preset": "denois", "items": []}, "did you mean denoise"),
        ({"chain": INVERT, "items": [], "remove": True}, "did you mean removed"),
        ({"chain": INVERT, "items": [{"id": 1, "source": "a"}]}, "id of an item"),
        ({"chain": INVERT, "settings": {"Invert": {"path": "a"}}}, "not a setting"),
        ({"preset": "separate", "removed": True, "items": []}, "no removed signal"),
    ],
)
def test_a_wrong_job_fails_in_its_result(submit, request_, cause):
    assert cause in submit(**request_)["error"]


def test_a_saved_preset_is_described(submit, tmp_path, monkeypatch):
    monkeypatch.setenv("TAKESMITH_HOME", str(tmp_path))
    submit(
        kind="save_preset", name="Gentle", preset="denoise", settings={"Denoise": {"amount": 0.5}}
    )
    presets = {preset["name"]: preset for preset in submit(kind="describe")["presets"]}
    assert presets["Gentle"]["chain"] == [{"processor": "Denoise", "amount": 0.5}]


KEYS = st.sampled_from(
    ["id", "source", "raw", "start_s", "regions", "guide", "settings", "noise_region", "channels"]
)
VALUES = st.recursive(
    st.none() | st.floats() | st.integers() | st.booleans() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=8,
)


@given(st.dictionaries(KEYS, VALUES, max_size=2), st.dictionaries(KEYS, VALUES, max_size=1))
def test_any_job_is_read_or_refused_in_one_line(item, extra):
    data = {"version": 1, "chain": INVERT, "items": [{"id": "a", "source": "b"} | item]} | extra
    try:
        assert len(read_job(open_request(data)[1]).items) == 1
    except TakesmithError as error:
        assert "\n" not in str(error)


def test_settings_reach_the_separator_that_stems_add(submit, source, tmp_path, monkeypatch):
    monkeypatch.setenv("TAKESMITH_HOME", str(tmp_path))
    stems = ["vocals", "harmonic", "percussive"]
    request = {"chain": INVERT, "output": "stems", "settings": {"Separate": {"stems": stems}}}
    items = [{"id": "a", "source": source, "end_s": 0.2}]
    assert submit(**request, items=items)["items"][0]["stems"] == stems
    submit(**request, kind="save_preset", name="mine")
    assert submit(preset="mine", items=items)["items"][0]["stems"] == stems


@pytest.mark.parametrize(("region", "level_db"), [("1:1.5", -60), ("2:2.5", -40), ("3.2:4", -20)])
def test_a_steps_noise_region_counts_from_the_start_of_the_file(submit, tmp_path, region, level_db):
    levels = np.repeat([0.03, 0.001, 0.01, 0.1], RATE)
    soundfile.write(tmp_path / "a.wav", hiss(1, 4 * RATE, 1)[0] * levels, RATE, subtype="FLOAT")
    chain = [{"processor": "Denoise", "method": "statistical", "noise_region": region}]
    item = {"id": "a", "source": str(tmp_path / "a.wav"), "start_s": 1.8, "end_s": 3}
    (found,) = submit(chain=chain, output="findings", items=[item])["items"][0]["findings"]
    assert found["noise_level_db"] == pytest.approx(level_db, abs=2)


def test_a_steps_score_counts_from_the_start_of_the_file(submit, source, tmp_path, monkeypatch):
    heard = []
    monkeypatch.setattr(Retune, "study", lambda self, *_: heard.extend(self.midi) or Plan())
    write_midi([(1.5, 2, 60)], tmp_path / "a.mid")
    chain = [{"processor": "Retune", "midi": str(tmp_path / "a.mid")}]
    submit(chain=chain, items=[{"id": "a", "source": source, "start_s": 1}])
    assert heard == [pytest.approx((0.5, 1, 60))]


def test_a_take_is_never_named_as_a_windows_device(monkeypatch):
    monkeypatch.setattr(render, "_FORBIDDEN", render._FORBIDDEN_ON_WINDOWS)
    names = [render._file_name(f"{name}.x.wav") for name in ("Aux", "Aux 2", "COM1", "a: b?")]
    assert names == ["_Aux.x.wav", "Aux 2.x.wav", "_COM1.x.wav", "a_ b_.x.wav"]
