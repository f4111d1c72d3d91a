"""Groups on the command line and in jobs."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from signals import backing, sdr_db, sour_chord

from takesmith.bridge.cli import main

RATE = 16000


@pytest.fixture(autouse=True)
def studio(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("di.wav", backing(6, RATE))
    write("amp.wav", -backing(6, RATE, late_s=0.005))
    write("keys.wav", backing(6, RATE, seed=1))


def write(name, audio, rate=RATE):
    soundfile.write(name, audio.T, rate, "FLOAT")


def read(name):
    return soundfile.read(name, dtype="f4")[0]


def job(items, **keys):
    Path("job").mkdir(exist_ok=True)
    items = [{"id": item["source"], **item} for item in items]
    Path("job/job.json").write_text(json.dumps({"version": 1, "items": items, **keys}))
    main(["job", "job"])
    return {item["id"]: item for item in json.loads(Path("job/result.json").read_text())["items"]}


def test_one_input_and_a_guide_give_a_file_and_a_report_of_the_sum(capsys):
    assert main(["align", "amp.wav", "--guide", "di.wav", "-o", "out.wav", "--report"]) == 0
    assert sdr_db(read("di.wav")[:-100], read("out.wav")[:-100]) > 40
    assert "Moved 5.00 ms earlier and inverted, to match di." in capsys.readouterr().out
    assert "The sum against frequency" in Path("out.html").read_text()
    assert main(["align", "amp.wav", "--guide", "di.wav", "-o", "di.wav", "--overwrite"]) == 1


def test_several_give_a_folder_and_are_skipped_only_all_together(capsys):
    words = ["align", "di.wav", "amp.wav", "keys.wav", "-o", "out", "--skip-existing"]
    assert main(words) == main(words) == 0
    assert "0 done, 3 skipped" in capsys.readouterr().out
    assert np.array_equal(read("out/keys.align.wav"), read("keys.wav"))
    write("di.wav", backing(6, RATE, late_s=0.001))
    assert main(words) == 0
    assert sdr_db(read("di.wav")[:-100], read("out/amp.align.wav")[:-100]) > 40
    Path("out/amp.align.wav").unlink()
    assert main(words) == 0
    assert capsys.readouterr().out.count("3 done, 0 skipped") == 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["align", "amp.wav"], "several, or a guide"),
        (["debleed", "amp.wav", "--guide", "gone.wav"], "gone.wav"),
        (["align", "amp.wav", "di.wav", "gone.wav"], "gone.wav"),
        (["align", "amp.wav", "di.wav", "nan.wav"], "nan.wav: the audio holds NaN"),
        (["retune", "--together", *(f"{n}.wav" for n in range(65))], "may have 64"),
    ],
)
def test_a_refusal_names_its_cause_once_and_nothing_is_written(words, cause, capsys):
    write("nan.wav", np.full(100, np.nan))
    assert main([*words, "-o", "out/"]) == 1
    assert cause in capsys.readouterr().err.splitlines()[0]
    assert not list(Path().glob("out/*"))


def test_together_gives_one_curve(capsys):
    chord = sour_chord(2.0, RATE, 1)
    write("a.wav", chord)
    write("b.wav", chord + 0.01 * backing(2, RATE))
    assert main(["retune", "a.wav", "b.wav", "--together"]) == 0
    assert "Processed together with b." in capsys.readouterr().out
    assert (
        sdr_db(read("a.retune.wav"), read("b.retune.wav"))
        > 25
        > sdr_db(chord[0], read("a.retune.wav"))
    )


def test_items_are_compared_where_they_play_whatever_their_trim_and_rate():
    write("fast.wav", -backing(6, 48000, late_s=0.005)[:, 24000:], 32000)  # 1.5 times as long
    items = [
        {"source": "di.wav", "start_s": 1, "plays": [[102, 105, 2, 5]], "track": "DI"},
        {"source": "fast.wav", "plays": [[101, 104, 0.75, 5.25]], "edits": ["shift", "polarity"]},
        {"source": "keys.wav", "plays": [[200, 206, 0, 6]]},
    ]
    results = job(items, preset="align", skip_clean=True)
    amp = results["fast.wav"]
    assert amp["edits"]["shift_s"] == pytest.approx(-0.0075, abs=1e-5)
    assert (amp["files"], amp["edits"]["kinds"]) == ({}, ["polarity", "shift"])
    assert "to match DI" in amp["summary"]
    assert amp["group"] == results["di.wav"]["group"] != results["keys.wav"]["group"]
    assert "plays at the same time" in results["keys.wav"]["error"]


def test_an_item_gets_audio_unless_it_can_take_every_kind_and_its_own_polarity_counts():
    plays = [[0, 6, 0, 6]]
    guide = {"source": "di.wav", "plays": plays, "is_guide": True}
    amp = {"source": "amp.wav", "plays": plays, "edits": ["shift"]}
    (result,) = job([amp, guide], preset="align").values()
    assert result["edits"] is None and sdr_db(read("di.wav"), read(result["files"]["take"])) > 25
    (result,) = job([amp | {"inverted": True}, guide], preset="align").values()
    assert (result["files"], result["edits"]["kinds"]) == ({}, ["shift"])


def test_only_microphones_on_one_source_and_tied_items_are_retuned_together():
    write("bad.wav", np.full(100, np.nan))
    write("other.wav", backing(6, RATE, seed=2))
    names = ["di.wav", "keys.wav", "amp.wav", "bad.wav", "other.wav"]
    items = [{"source": name, "plays": [[0, 6, 0, 6]]} for name in names]
    results = job(items, preset="retune")
    assert [results[name]["group"] for name in names] == ["di.wav", None, "di.wav", None, None]
    assert [name for name in names if results[name]["error"]] == ["bad.wav"]
    items[1]["ties"] = items[4]["ties"] = ["x"]
    assert job(items, preset="retune")["other.wav"]["group"] == "keys.wav"
