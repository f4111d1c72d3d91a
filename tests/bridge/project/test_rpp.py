import pytest
from hypothesis import given
from hypothesis import strategies as st

from takesmith.bridge.project import media, rpp
from takesmith.errors import TakesmithError

HEAD = "<REAPER_PROJECT 0.1\n"
pieces = st.sampled_from([*"<>|\"'` \t\r\n\0\x85\u2028\udcff", "\n>\n", "\n<ITEM\n", "NAME", "é"])


@given(st.lists(pieces, max_size=60).map("".join))
def test_any_text_comes_back_exactly_or_gets_one_line(body):
    text = HEAD + body + "\n>\n" * 8
    try:
        project = rpp.parse(text)
    except TakesmithError as error:
        assert "cut short" in str(error) and str(error).isprintable()
    else:
        assert project.text() == text


@given(st.lists(st.text(" \t\"'`#;<>|aé\r\n\0", max_size=8), max_size=4))
def test_a_users_text_stays_one_token_on_one_line(names):
    project = rpp.parse(HEAD + ">")
    project.children.append(project.line("NAME", *names))
    again = rpp.parse(project.text())
    assert len(again.children) == 1
    for name, read in zip(names, again.values("NAME"), strict=True):
        if not set(name) & set("\r\n\0") and not set("\"'`") <= set(name):
            assert read == name


def test_tokens_as_reaper_writes_them():
    line = """  NAME "a b" 'c "d"' `e 'f' "g"` 12"inch 007 ""\r\n"""
    assert rpp.tokens(line) == ["NAME", "a b", 'c "d"', "e 'f' \"g\"", '12"inch', "007", ""]


def test_notes_are_text_and_an_exact_name_wins():
    project = rpp.parse(HEAD + "<NOTES\n|<ITEM\n|>\n>\nNAME `a'`\n<NAME\n |a` \"'\n>\n>\n")
    assert project.blocks("ITEM") == [] and project.name() == "a` \"'"


def test_setting_a_value_keeps_the_rest_of_the_line():
    project = rpp.parse(HEAD + "\tMUTE 0  '' 0.50\r\n>")
    project.set("MUTE", 1)
    assert project.children == ["\tMUTE 1  '' 0.50\r\n"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a REAPER project"),
        ("RIFF", "not a REAPER project"),
        ("\0".join(HEAD + ">\n"), "save it as UTF-8"),
        (HEAD + "<TRACK\n", "cut short inside a 'TRACK' block"),
        (HEAD + "<A\n" * 100_000, "line 101 is nested deeper than 100"),
    ],
    ids=["empty", "audio", "utf-16", "truncated", "deep"],
)
def test_what_is_no_project_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "song.rpp").write_text(text)
    with pytest.raises(TakesmithError, match=rf"song\.rpp: .*{cause}"):
        rpp.read(tmp_path / "song.rpp")


@pytest.mark.parametrize(
    ("stated", "actual"),
    [
        ("a.wav", "a.wav"),
        (r"sub\a.wav", "sub/a.wav"),
        (r"..\other\a.wav", "../other/a.wav"),
        (r"D:\Old\Song\a.wav", "a.wav"),
        (r"D:\Old\Song\a.wav", "Rec/Takes/a.wav"),
        (r"D:\Old\Song\drums\a.wav", "drums/a.wav"),
        ("/Users/nobody/gone/a.wav", "second/a.wav"),
        (r"SUB\A.WAV", "sub/a.wav"),
        ("cafe\u0301.wav", "caf\u00e9.wav"),
    ],
)
def test_media_is_found_after_a_move(tmp_path, stated, actual):
    folder = tmp_path / "song"
    folder.mkdir()
    project = rpp.parse(HEAD + 'RECORD_PATH "Rec\\Takes" second\n>')
    assert media.find(stated, project, folder) is None
    (folder / actual).parent.mkdir(parents=True, exist_ok=True)
    (folder / actual).touch()
    assert media.find(stated, project, folder).samefile(folder / actual)


def test_the_stated_file_wins_over_another_of_its_name(tmp_path):
    (tmp_path / "sub").mkdir()
    for name in ("a.wav", "sub/a.wav"):
        (tmp_path / name).touch()
    assert media.find(r"sub\a.wav", rpp.parse(HEAD + ">"), tmp_path) == tmp_path / "sub/a.wav"


@pytest.mark.parametrize(("stated", "chosen"), [("", ""), ("a\\b", "a/b"), (r"Q:\Gone", "")])
def test_the_recording_folder(tmp_path, stated, chosen):
    project = rpp.parse(f'{HEAD}RECORD_PATH "{stated}" ""\n>')
    assert media.recording_folder(project, tmp_path) == tmp_path / chosen
