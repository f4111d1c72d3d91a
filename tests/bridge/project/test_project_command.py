import base64
import difflib
import json
import os
import random
import re
import shutil

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose

from takesmith.bridge.cli import main
from takesmith.bridge.project import rpp, write_comparison
from takesmith.bridge.project.takes import MediaItem

RATE = 8000
SOURCE = '<SOURCE WAVE\nFILE "tape.wav"\n>'
HALF = '[[chain]]\nprocessor = "Gain"\ngain_db = -6.0206\n'
STEMS = 'output = "stems"\n[[chain]]\nprocessor = "Separate"\nmethod = "repet"\n'


def item(*, own="SEL 1\nLOOP 1\nLENGTH 2", take="SOFFS 30.25", source=SOURCE, after=""):
    return (
        f"<ITEM\nPOSITION 1.50\n{own}\nMUTE 0 0\nIGUID {{1}}\nNAME 'the \"one\"'\n"
        f"VOLPAN 0.5 0.25 0.75 -1\n{take}\nGUID {{2}}\n{source}\n{after}\n>"
    )


def track(*contents, name="Tape", bus="0 0"):
    return "\n".join([f"<TRACK\nNAME {name}\nISBUS {bus}\nNCHAN 4", *contents, ">"])


class Song:
    def __init__(self, folder):
        self.folder, self.path = folder, folder / "song.rpp"
        self.tape = np.random.default_rng(0).uniform(-0.5, 0.5, 60 * RATE).astype(np.float32)
        soundfile.write(folder / "tape.wav", self.tape, RATE, "FLOAT")

    def write(self, *tracks):
        text = "\n".join(['<REAPER_PROJECT 0.1 "7.0"\nRECORD_PATH Media ""', *tracks, ">\n"])
        self.path.write_bytes(re.sub("\n+", "\r\n", text).encode("utf-8", "surrogateescape"))

    def run(self, *options, preset=HALF, code=0):
        (self.folder / "half.toml").write_text(preset)
        before, new = self.path.read_bytes(), self.folder / "new.rpp"
        arguments = [self.path, "--preset", self.folder / "half.toml", "-o", new, *options]
        assert main(["project", *map(str, arguments)]) == code
        assert self.path.read_bytes() == before
        old_lines, new_lines = before.splitlines(True), new.read_bytes().splitlines(True)
        edits = difflib.SequenceMatcher(None, old_lines, new_lines, False).get_opcodes()
        self.changed = [
            b.strip() for op, i, j, *_ in edits if op != "equal" for b in old_lines[i:j]
        ]
        self.tracks = rpp.read(new).blocks("TRACK")
        self.items = [MediaItem(block) for track in self.tracks for block in track.blocks("ITEM")]
        return self.items

    def audio(self, item):
        return soundfile.read(self.folder / item.source().values("FILE")[0], dtype="float32")[0]

    def played(self, item, seconds=2):
        start = item.take.number("SOFFS") * RATE
        assert start == pytest.approx(round(start), abs=1e-6)
        return self.audio(item)[round(start) :][: seconds * RATE]


@pytest.fixture
def song(tmp_path):
    return Song(tmp_path)


def test_a_short_item_gets_an_excerpt_that_lines_up(song):
    take = "SOFFS 30.25\nPLAYRATE 1.5 1 -2 -1\nCHANMODE 3\nTKM 31 here 0"
    song.write(track(item(take=take), item(own="SEL 0\nLENGTH 2"), name="caf\udce9"))
    new, untouched = song.run()
    assert song.changed == [] and untouched.source().values("FILE") == ["tape.wav"]
    assert new.source().values("FILE") == ["Media/tape.half.wav"]
    assert len(song.audio(new)) == (2 * 1.5 + 10) * RATE
    assert_allclose(song.played(new, 3), song.tape[242000 : 242000 + 3 * RATE] / 2, atol=1e-6)
    assert new.take.values("TAKEVOLPAN") == ["0.25", "0.75", "-1"]
    assert new.take.values("PLAYRATE") == ["1.5", "1", "-2", "-1"]
    assert new.take.values("CHANMODE") == ["3"]
    assert new.take.number("TKM") - new.take.number("SOFFS") == 0.75
    assert new.take.name() == 'the "one" - half'
    assert all(line.endswith("\r\n") for line in new.block.lines())
    record = json.loads(new.take.blocks("EXT")[0].values("takesmith")[0])
    assert (record["version"], record["chain"][0]["gain_db"]) == (1, -6.0206)


@pytest.mark.parametrize(
    "edit",
    [
        {"take": "SOFFS 59"},
        {"take": "SOFFS -1"},
        {"after": "SPECTRAL_CONFIG 1024\nSPECTRAL_EDIT 31 1 0.5"},
    ],
    ids=["looped", "early", "spectral"],
)
def test_other_edits_keep_their_meaning_on_the_whole_file(song, edit):
    song.write(track(item(**edit)))
    old = MediaItem(rpp.read(song.path).blocks("TRACK")[0].blocks("ITEM")[0])
    (new,) = song.run()
    assert_allclose(song.audio(new), song.tape / 2, atol=1e-6)
    lost = set(old.take.lines()) - set(new.take.lines())
    assert {rpp.key(line) for line in lost} == {"NAME", "VOLPAN", "GUID", "FILE"}


def test_the_active_take_is_the_one_copied_with_its_fx_and_envelopes(song):
    effects = "<TAKEFX\n<JS gain\n1 2\n>\nFXID {4}\n>\n<VOLENV\nEGUID {5}\nPT 0 1 0\n>"
    takes = f"TAKE NULL\nTAKE SEL\nNAME b\nTAKEVOLPAN -1 2 -1\nSOFFS 9\nGUID {{3}}\n{SOURCE}"
    song.write(track(item(after=f"{takes}\n{effects}\nTAKE\nNAME c\n{SOURCE}\n<EXTI\na b\n>")))
    (new,) = song.run()
    assert song.changed == [b"TAKE SEL"] and new.block.text().count("TAKE SEL") == 1
    assert_allclose(song.played(new), song.tape[9 * RATE : 11 * RATE] / 2, atol=1e-6)
    assert new.take.values("TAKEVOLPAN") == ["-1", "2", "-1"]
    assert new.take.blocks("VOLENV")[0].values("PT") == ["0", "1", "0"]
    assert new.take.blocks("TAKEFX")[0].blocks("JS")
    guids = re.findall(r"ID (\{.+\})", new.block.text())
    assert len(guids) == len(set(guids)) == 8
    assert new.block.text().count("<EXTI") == 1


def test_the_pieces_of_a_split_recording_share_one_result(song):
    song.write(track(*(item(take=f"SOFFS {start}") for start in (5, 15, 25, 35))))
    assert {new.source().values("FILE")[0] for new in song.run()} == {"Media/tape.half.wav"}
    assert [path.name for path in (song.folder / "Media").iterdir()] == ["tape.half.wav"]


@pytest.mark.parametrize(
    ("selected", "options", "expected"),
    [
        (1, [], [True, False]),
        (0, [], [True, True]),
        (1, ["--all"], [True, True]),
        (1, ["--track", "BASS"], [False, True]),
    ],
)
def test_which_items_are_chosen(song, selected, options, expected):
    song.write(track(item(own=f"SEL {selected}")), track(item(own="SEL 0"), name="Bass"))
    assert ["half" in new.take.name() for new in song.run(*options)] == expected


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"source": "<SOURCE MIDI\nHASDATA 1 960 QN\n>"}, "MIDI"),
        ({"source": '<SOURCE MP3\nFILE "tape.wav" 1\n>'}, "use the action"),
        ({"source": '<SOURCE WAVE\nFILE "C:\\gone.wav"\n>'}, "gone.wav is missing"),
        ({"source": '<SOURCE WAVE\nFILE "song.rpp"\n>'}, "is not audio"),
        ({"after": "TAKE NULL SEL"}, "no audio"),
        ({"own": "SEL 1\nALLTAKES 1"}, "all its takes"),
        ({"take": "SAMPLEEDITS 1 1 8000\n<SPLS 0\nSPL 7 0.5\n>"}, "sample edits"),
        ({"take": "SOFFS nan"}, "where a number belongs"),
    ],
)
def test_what_cannot_be_exact_is_skipped_and_named(song, capsys, edit, cause):
    song.write(track(item(**edit), item()))
    skipped, done = song.run()
    assert "TAKE SEL" not in skipped.block.text() and "half" in done.take.name()
    (line,) = capsys.readouterr().err.splitlines()
    assert "at 1.50 s on track 1 (Tape)" in line and cause in line


def test_what_describes_the_old_file_is_dropped(song):
    song.write(track(item(take="SOFFS 30\nSAMPLEEDITS 1 1 8000\n<SPLS 0\n>\nTM 100 200")))
    (new,) = song.run()
    assert len(song.audio(new)) == 12 * RATE
    assert not re.search("SAMPLEEDITS|SPLS|TM ", new.take.text())


def test_a_long_record_is_kept_whole(song):
    song.write(track(item()))
    (new,) = song.run(preset=HALF + '[[chain]]\nprocessor = "Invert"\n' * 200)
    (binary,) = new.take.blocks("EXT")[0].blocks("BIN")
    assert len(json.loads(base64.b64decode("".join(binary.children)))["chain"]) == 201
    assert max(map(len, new.block.lines())) < 200


def test_an_item_that_fails_does_not_lose_the_others(song, capsys):
    soundfile.write(song.folder / "bad.wav", song.tape * np.nan, RATE, "FLOAT")
    song.write(track(item(source=SOURCE.replace("tape", "bad")), item()))
    assert ["half" in new.take.name() for new in song.run(code=1)] == [False, True]
    assert "bad.wav" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("buses", "depths"),
    [
        (["0 0", "0 0", "0 0"], [0, 1, 0, -1, 0]),
        (["1 1", "2 -1", "0 0"], [1, 1, 0, -2, 0]),
        (["0 0", "1 1", "2 -1"], [0, 1, 0, 0, -1]),
    ],
    ids=["plain", "closes a folder", "opens a folder"],
)
def test_stems_keep_folders_and_sends_and_add_up(song, buses, depths):
    song.write(
        track("AUXRECV 2 0 1.00 0 ''", "AUXRECV 1 0 1.00 0 ''", name="Reverb", bus=buses[0]),
        track(item(), bus=buses[1]),
        track(name="Keys", bus=buses[2]),
    )
    old, *stems = song.run(preset=STEMS)
    names = [track.name() for track in song.tracks]
    assert names == ["Reverb", "Tape", "Tape vocals", "Tape accompaniment", "Keys"]
    assert [track.number("ISBUS", 1) for track in song.tracks] == depths
    assert re.findall(r"AUXRECV (\d) 0 1.00 0 ''", song.tracks[0].text()) == ["4", "1"]
    assert {line.split()[0] for line in song.changed} <= {b"AUXRECV", b"ISBUS", b"MUTE"}
    assert [each.block.number("MUTE") for each in (old, *stems)] == [1, 0, 0]
    assert_allclose(sum(map(song.played, stems)), song.played(old), atol=1e-6)
    for stem, stem_track in zip(stems, song.tracks[2:], strict=False):
        assert stem.block.values("VOLPAN") == old.block.values("VOLPAN")
        assert stem.block.values("POSITION") == ["1.50"] and stem_track.number("NCHAN") == 4
        record = json.loads(stem.take.blocks("EXT")[0].values("takesmith")[0])
        assert stem_track.name() == f"Tape {record['stem']}"
        assert stem.block.values("IGUID") != old.block.values("IGUID")


def test_real_projects_pass_through_and_take_results(shared, song):
    paths = sorted((shared / "reaper/projects").glob("*.RPP"))
    assert paths
    for path in paths:
        assert rpp.read(path).text().encode("utf-8", "surrogateescape") == path.read_bytes()
    shutil.copyfile(shared / "reaper/projects/v6-win-song-playrate.RPP", song.path)
    names = re.findall(r'FILE "D:.*\\(.*\.wav)"', song.path.read_text())
    for name in names:
        shutil.copyfile(song.folder / "tape.wav", song.folder / name)
    assert sum("half" in new.take.name() for new in song.run("--all")) == len(names) > 0
    assert song.changed == []


def test_a_damaged_project_gives_a_sound_one_or_a_message(song, capsys):
    soundfile.write(song.folder / "tape.wav", song.tape[:99], RATE)
    (song.folder / "half.toml").write_text(HALF)
    section = f"TAKE SEL\nSOFFS 0\nTKM 1 a\n<SOURCE SECTION\n{SOURCE}\n>"
    song.write(track("AUXRECV 1", item(), item(after=section)), track(item(take="SOFFS 0")))
    lines, dice = song.path.read_text().splitlines(), random.Random(0)
    words = ["", "nan", "-1", "1e999", '"', "\0", "<", "SEL", "x" * 5000, "TAKE"]
    arguments = ["project", str(song.path), "--preset", str(song.folder / "half.toml")]
    codes = set()
    for _ in range(int(os.environ.get("TAKESMITH_FUZZ_RUNS", 150))):
        damaged = list(lines)
        for at in dice.sample(range(1, len(lines)), 3):
            kept = damaged[at].split(" ")[: dice.randrange(3)]
            damaged[at] = " ".join([*kept, dice.choice([*words, dice.choice(lines)])])
        song.path.write_text("\n".join(damaged))
        codes.add(code := main([*arguments, "-o", str(song.folder / "new.rpp")]))
        assert "a fault in Takesmith" not in capsys.readouterr().err
        if code == 0:
            assert len(rpp.read(song.folder / "new.rpp").text()) >= len("\n".join(damaged))
    assert codes == {0, 1}


def test_names_and_mistakes(song, capsys):
    song.write(track(item()))
    song.run()
    arguments = ["project", str(song.path), "--preset", str(song.folder / "half.toml")]
    assert [main(arguments), main(arguments)] == [0, 0]
    assert {"song.half.rpp", "song.half-2.rpp"} <= {path.name for path in song.folder.iterdir()}
    for options, message in [
        (["-o", str(song.path)], "never overwritten"),
        (["-o", str(song.folder / "tape.wav")], "ends in .rpp"),
        (["--track", "Tap"], "did you mean Tape?"),
    ]:
        assert main([*arguments, *options]) != 0
        assert message in capsys.readouterr().err
    assert main([*arguments, "-o", str(song.folder / "far/new.rpp")]) == 0
    assert "will ask for the old media" in capsys.readouterr().err
    assert (song.folder / "far/Media/tape.half.wav").exists()


def test_a_comparison_has_before_and_after_takes(song):
    after = song.folder / "it's done.wav"
    write_comparison(song.path, song.folder / "tape.wav", after)
    block = rpp.read(song.path).blocks("TRACK")[0].blocks("ITEM")[0]
    assert [s.values("FILE") for s in block.blocks("SOURCE")] == [["tape.wav"], [after.name]]
    assert (block.number("LENGTH"), block.name(), MediaItem(block).take.name()) == (
        60,
        "before",
        "after",
    )


def test_it_takes_settings_and_wildcards_and_says_what_it_did_to_each_item(song, capsys):
    song.write(*(track(item(), name=name) for name in ("Tom[1]", "Tom[2]", "Bass")))
    items = song.run("--track", "tom[?]", "--set", "gain.gain_db=-3")
    assert ["half" in new.take.name() for new in items] == [True, True, False]
    assert '"gain_db": -3' in (song.folder / "new.rpp").read_text().replace('"-3"', "-3")
    assert capsys.readouterr().out.count("): a new take.") == 2


def test_no_project_is_written_if_every_item_is_skipped_or_another_one_is_there(song, capsys):
    song.write(track(item(source=SOURCE.replace("tape", "gone"))))
    words = ["project", str(song.path), "--preset", "dehum", "-o", str(song.folder / "new.rpp")]
    assert main(words) == 1 and not (song.folder / "new.rpp").exists()
    song.write(track(item()))
    (song.folder / "new.rpp").write_text("mine")
    assert main(words) == 1 and (song.folder / "new.rpp").read_text() == "mine"
    assert "--overwrite" in capsys.readouterr().err
    assert main([*words, "--overwrite"]) == 0 and rpp.read(song.folder / "new.rpp").blocks("TRACK")
