import contextlib
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from signals import hiss

from takesmith import TakesmithError
from takesmith.bridge.presets import (
    BUILT_IN,
    load_preset,
    named_preset,
    parse_preset,
    preset_files,
    preset_from,
    read_preset,
    save_preset,
)
from takesmith.bridge.registry import MAIN
from takesmith.bridge.steps import plugins

TEXT = """version = 1
description = "Für Bänder"

[[chain]]
processor = "HighpassFilter"
cutoff_frequency_hz = 30

[[chain]]
processor = "WaveletDenoise"
amount = 0.8
as_listed = true
"""


def board_of(tmp_path, content):
    path = tmp_path / "mine.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_preset(path).board()


@pytest.mark.parametrize("path", sorted(BUILT_IN.iterdir()), ids=lambda path: path.stem)
def test_built_in_presets_build(path):
    assert len(named_preset(path.stem.upper()).board()) >= 1


def test_every_main_processor_has_a_preset():
    assert {name.lower() for name in MAIN} <= set(preset_files())


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.upper(),
        TEXT.lower(),
        TEXT.replace("0.8", "0,8"),
        TEXT.replace("version = 1", ""),
    ],
    ids=range(10),
)
def test_presets_as_people_save_them(tmp_path, content):
    highpass, denoise = board_of(tmp_path, content)
    assert (highpass.cutoff_frequency_hz, denoise.amount, denoise.as_listed) == (30, 0.8, True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("amount", "ammount", "line 10: .*did you mean amount"),
        ("0.8", "8", "line 10: amount must be a number from 0 to 1"),
        ("cutoff_frequency_hz", "cutoff", "line 6: .*did you mean cutoff_frequency_hz"),
        ("= 30", "= 1,000", "line 6: cutoff_frequency_hz must be a number"),
        ("= 30", "= nan", "line 6: cutoff_frequency_hz must be a number"),
        ("HighpassFilter", "HipassFilter", "line 5: .*did you mean HighpassFilter"),
        ('"HighpassFilter"', "\u201cHighpassFilter\u201d", "line 5: curly quotes"),
        ('"HighpassFilter"', "HighpassFilter", "line 5: text needs quotes"),
        ('"Für Bänder"', r'"C:\Users"', "line 2: a backslash"),
        ("version = 1", "version = 2", "line 1: version 2 .* update Takesmith"),
        ("description", "descriptoin", "line 2: .*did you mean description"),
        ('processor = "WaveletDenoise"', "", "step 2 needs"),
        ("amount = 0.8", "amount = 0.8\nAmount = 1", "given twice"),
    ],
)
def test_a_mistake_gets_its_line_and_cause(tmp_path, old, new, message):
    with pytest.raises(TakesmithError, match=f"mine.toml.*{message}"):
        board_of(tmp_path, TEXT.replace(old, new))


def test_a_code_page_is_not_guessed(tmp_path):
    with pytest.raises(TakesmithError, match="line 2: not Unicode"):
        board_of(tmp_path, TEXT.encode("cp1252"))


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("#" * (2 << 20), "over the limit"),
        ('[[chain]]\nprocessor = "Gain"\n' * 257, "at most 256 steps"),
        ("chain = " + '[{processor = "Mix", chain = ' * 9 + "[]" + "}]" * 9, "more than 8 deep"),
        ("chain = " + "[" * 5000, "nested too deeply"),
    ],
    ids=["size", "steps", "nesting", "brackets"],
)
def test_limits(tmp_path, text, limit):
    with pytest.raises(TakesmithError, match=limit):
        board_of(tmp_path, text)


def test_nested_boards_enumerations_and_a_vst3(tmp_path, vst3):
    text = f"""[[chain]]
processor = "Mix"
chain = [{{ processor = "VST3", path = '{vst3}', factor = 0.25 }}, {{ processor = "Invert" }}]
[[chain]]
processor = "LadderFilter"
mode = "hpf24"
"""
    mix, ladder = board_of(tmp_path, text)
    np.testing.assert_allclose(mix(hiss(2, 999), 44100), -0.75 * hiss(2, 999), atol=1e-7)
    assert ladder.mode.name == "HPF24"
    with pytest.raises(TakesmithError, match=r"line 3: .*did you mean factor"):
        board_of(tmp_path, text.replace("factor", "facter"))


def test_a_method_takes_its_own_parameters():
    step = {"processor": "denoise", "method": "wavelet", "rule": "soft"}
    assert preset_from({"chain": [step]}, "").board()[0].rule == "soft"
    with pytest.raises(TakesmithError, match="rule needs the method wavelet"):
        preset_from({"chain": [{"processor": "Denoise", "rule": "soft"}]}, "").board()


def test_a_saved_preset_opens_again_and_replaces_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("TAKESMITH_HOME", str(tmp_path))
    example = load_preset(str(Path(__file__).parents[2] / "examples/tune-the-band.toml"))
    preset = example.with_settings({"retune": {"amount": 0.3}})
    save_preset(preset, "Bänd's 1.5")
    assert load_preset("bänd's 1.5").chain == preset.chain
    assert named_preset("Bänd's 1.5").board()[1].chains["harmonic"][0].amount == 0.3
    for name in ("Bänd's 1.5", "denoise", "../up", "", "nul"):
        with pytest.raises(TakesmithError, match="name"):
            save_preset(example, name)


KEYS = ["processor", "chain", "chains", "amount", "stems", "method", "noise_region", "gain_db"]
WORDS = st.sampled_from([*KEYS, "notes", "vocals", "Mix", "Gain", "Separate", "Denoise", "Retune"])
VALUES = st.recursive(
    WORDS | st.floats() | st.integers() | st.booleans() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=8,
)


@given(WORDS, st.dictionaries(WORDS, VALUES, max_size=3))
def test_any_step_builds_or_is_refused_in_one_line(name, values):
    try:
        assert len(preset_from({"chain": [values | {"processor": name}]}, "any").board()) == 1
    except TakesmithError as error:
        assert "\n" not in str(error)


@given(st.integers(0, len(TEXT)), st.integers(0, 9), st.text("[]{}=\"',.#\n\\0a", max_size=4))
def test_a_damaged_preset_never_escapes_as_another_error(start, length, junk):
    with contextlib.suppress(TakesmithError):
        preset = parse_preset(TEXT[:start] + junk + TEXT[start + length :], Path("x.toml"))
        assert len(preset.board()) == len(preset.chain)


def test_native_switches_and_choices_may_be_typed_as_text():
    limiter = {"processor": "BrickwallLimiter", "true_peak": "on"}
    gsm = {"processor": "GSMFullRateCompressor", "quality": "linear"}
    ladder = {"processor": "LadderFilter", "mode": "hpf24"}
    board = preset_from({"chain": [limiter, gsm, ladder]}, "").board()
    assert board[0].true_peak is True
    assert (board[1].quality.name, board[2].mode.name) == ("Linear", "HPF24")


def test_on_windows_a_vst3_is_opened_by_the_file_in_its_bundle(tmp_path, monkeypatch):
    binary = tmp_path / "Scale.vst3" / "Contents" / "x86_64-win" / "Scale.vst3"
    binary.parent.mkdir(parents=True)
    binary.touch()
    monkeypatch.setattr("sysconfig.get_platform", lambda: "win-amd64")
    monkeypatch.setattr("pedalboard.load_plugin", lambda path, **_: Mock(path=path, parameters={}))
    for named in (binary, binary.parents[2]):
        assert plugins.vst3({"path": str(named)}, tmp_path).path == str(binary)
