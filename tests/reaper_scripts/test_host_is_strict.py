"""The host offers only what REAPER documents, and refuses what REAPER would."""

import re

import pytest
from reaper_host import HostError, model
from reaper_host.calls import FUNCTIONS, type_name
from reaper_host.script import Script

from takesmith.bridge.reaper.scripts import shipped_files


def rows(path):
    lines = path.read_text("utf-8").splitlines()
    return [line.split("\t") for line in lines if not line.startswith("#")]


def types(column):
    return [entry.split()[0] for entry in column.split(", ") if entry]


def test_signatures_match_the_reference(shared):
    reference = {name: (types(a), types(b)) for name, a, b in rows(shared / "reaper/api.tsv")}
    # It takes a table or a size. The host offers the second form.
    reference["reaper.new_array"][0].pop(0)
    reference["reaper.osara_outputMessage"] = (["string"], [])  # An extension adds it.
    for name, function in FUNCTIONS.items():
        parameters, returns = reference[name]
        ours = [type_name(parameter.annotation) for parameter in function.parameters]
        assert ours == [kind.rstrip("?") for kind in parameters[: len(ours)]], name
        optional = [parameter.default is not parameter.empty for parameter in function.parameters]
        optional += [True] * (len(parameters) - len(ours))
        assert all(
            kind.endswith("?") for kind, may in zip(parameters, optional, strict=True) if may
        ), name
        assert list(map(type_name, function.returns)) == [kind.rstrip("?") for kind in returns], (
            name
        )


@pytest.mark.parametrize(
    ("function", "keys"),
    [
        ("Get/SetMediaItemInfo_Value", model.ITEM_KEYS),
        ("Get/SetMediaItemTakeInfo_Value", model.TAKE_KEYS),
        ("Get/SetMediaTrackInfo_Value", model.TRACK_KEYS),
        ("GetSetMediaItemInfo_String", model.ITEM_STRINGS),
        ("GetSetMediaItemTakeInfo_String", model.TAKE_STRINGS),
        ("GetSetMediaTrackInfo_String", model.TRACK_STRINGS),
    ],
)
def test_keys_match_the_reference(shared, function, keys):
    access = {row[1]: row[3] for row in rows(shared / "reaper/keys.tsv") if row[0] == function}
    assert {key: access.get(key) for key in keys} == {
        key: "r" if key in model.READ_ONLY else "rw" for key in keys
    }


def test_the_scripts_name_only_functions_that_the_host_has():
    code = re.sub(r"--.*", "", "".join(shipped_files().values()))
    assert set(re.findall(r"(?<![\w.])reaper\.\w+|\bgfx\.\w+(?=\()", code)) <= set(FUNCTIONS)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("pcall(function() return reaper.BR_GetMediaItemGUID end)", "not a function"),
        ("reaper.CountTakes(take)", "must be MediaItem"),
        ("reaper.GetTake(item, 0.5)", "must be integer"),
        ("reaper.GetTake(item)", "must be integer"),
        ("reaper.CountTakes(item, 1)", "at most"),
        ("reaper.SetMediaItemInfo_Value(item, 'B_MUTE', true)", "must be number"),
        ("reaper.GetMediaItemInfo_Value(item, 'D_PLAYRATE')", "no key"),
        ("reaper.SetMediaItemInfo_Value(item, 'C_LANEPLAYS', 1)", "read-only"),
        ("reaper.Undo_BeginBlock2(0)", "left open"),
        ("reaper.DeleteTrack(reaper.GetTrack(0, 0)) reaper.SetActiveTake(take)", "stale"),
        ("reaper.PCM_Source_Destroy(reaper.GetMediaItemTake_Source(take))", "a take uses it"),
        ("reaper.SetItemStateChunk(item, '<ITEM\\nNONSENSE 1\\n>', false)", "unknown chunk line"),
        ("reaper.ExecProcess('/bin/true', 0)", "freezes"),
        ("reaper.ExecProcess('python', -1)", "PATH"),
        ("reaper.ExecProcess(\"/bin/echo 'a b'\", -1)", "split"),
        ("reaper.SetExtState('a', 'b', 'ü', true)", "not ASCII"),
        ("os.execute('true')", "not a function"),
        ("gfx.rect(0, 0, 1, 1)", "without a window"),
        ("return item.takes", "not a function"),
    ],
)
def test_misuse_is_refused(host, recording, code, words):
    host.add_item(recording())
    path = host.folder / "misuse.lua"
    setting = "local item = reaper.GetSelectedMediaItem(0, 0) local take = reaper.GetTake(item, 0)"
    path.write_text(f"{setting} {code}", "utf-8")
    with pytest.raises(HostError, match=words):
        Script(host, path).begin()
