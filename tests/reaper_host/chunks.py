"""An item as state-chunk text and back. Reading refuses anything it does not know."""

import base64
import os
import re
from pathlib import Path

from .model import Envelope, Fx, HostError, Note, Source, Take
from .playback import source_type

ITEM_LINES = {
    "POSITION": ["D_POSITION"],
    "SNAPOFFS": ["D_SNAPOFFSET"],
    "LENGTH": ["D_LENGTH"],
    "LOOP": ["B_LOOPSRC"],
    "ALLTAKES": ["B_ALLTAKESPLAY"],
    "FADEIN": ["C_FADEINSHAPE", "D_FADEINLEN", "D_FADEINLEN_AUTO"],
    "FADEOUT": ["C_FADEOUTSHAPE", "D_FADEOUTLEN", "D_FADEOUTLEN_AUTO"],
    "MUTE": ["B_MUTE"],
    "SEL": ["B_UISEL"],
    "GROUP": ["I_GROUPID"],
    "YPOS": ["F_FREEMODE_Y", "F_FREEMODE_H"],
}
TAKE_LINES = {
    "TAKEVOLPAN": ["D_PAN", "D_VOL", "D_PANLAW"],
    "SOFFS": ["D_STARTOFFS"],
    "PLAYRATE": [
        "D_PLAYRATE",
        "B_PPITCH",
        "D_PITCH",
        "I_PITCHMODE",
        "I_STRETCHFLAGS",
        "F_STRETCHFADESIZE",
    ],
    "CHANMODE": ["I_CHANMODE"],
    "TAKECOLOR": ["I_CUSTOMCOLOR"],
}
SECTION_LINES = {"LENGTH": "length", "STARTPOS": "start", "OVERLAP": "overlap", "MODE": "mode"}
TOKEN = re.compile(r"\"([^\"]*)\"|'([^']*)'|`([^`]*)`|([^ \t]+)")


def _quote(text):
    mark = next((mark for mark in "\"'`" if mark not in text), None)
    return mark + text + mark if mark else "`" + text.replace("`", "'") + "`"


def _line(word, numbers):
    return " ".join([word, *(f"{number:.14f}".rstrip("0").rstrip(".") for number in numbers)])


def _ext(word, strings):
    pairs = [(key[6:], text) for key, text in strings.items() if key.startswith("P_EXT:")]
    lines = []
    for key, text in pairs:
        if len(text) > 1000 or "\n" in text or all(mark in text for mark in "\"'`"):
            lines += [f"<BIN {key}", base64.b64encode(text.encode()).decode(), ">"]
        elif text:
            lines.append(f"{key} {_quote(text)}")
    return [word, *lines, ">"] if lines else []


def _source_lines(source, folder):
    """Media under the project's folder may be named relative to it."""
    if source.parent:
        body = [_line(word, [getattr(source, name)]) for word, name in SECTION_LINES.items()]
        body = body[: None if source.mode else -1] + _source_lines(source.parent, folder)
    elif source.type == "MIDI":
        body = [_line("BEATS", [source.length]), *(_line("NOTE", note) for note in source.notes)]
    else:
        file = source.file.removeprefix(folder + os.sep) if folder else source.file
        body = [f"FILE {_quote(file)}" + " 1" * (source.type == "MP3")] * bool(source.file)
    return [f"<SOURCE {source.type}", *["AUDIO 0"] * source.ignores_audio, *body, ">"]


def _folder(take):
    file = take.item.track.project.file
    return file and str(Path(file).parent)


def _take_lines(take, *, first):
    numbers = {word: [take.values[key] for key in keys] for word, keys in TAKE_LINES.items()}
    if first:
        numbers = {"VOLPAN": [take.item.values["D_VOL"], *numbers.pop("TAKEVOLPAN")], **numbers}
    lines = [f"NAME {_quote(take.name)}"]
    if all(mark in take.name for mark in "\"'`"):
        lines += ["<NAME", "|" + take.name, ">"]
    lines += [_line(word, values) for word, values in numbers.items()]
    lines.append(f"GUID {take.strings['GUID']}")
    if take.stretch:
        lines.append("SM" + " +".join(_line("", marker) for marker in take.stretch))
    lines += [f"{_line('TKM', [at])} {_quote(name)}" for at, name in take.markers]
    lines += [*take.sample_lines, *_source_lines(take.source, _folder(take))]
    lines += [_line("SPECTRAL_EDIT", edit) for edit in take.spectral_edits]
    if take.fx:
        lines.append("<TAKEFX")
        for fx in take.fx:
            lines += ['<JS gain ""', str(fx.gain), ">", f"FXID {fx.guid}"]
        lines.append(">")
    for name, envelope in take.envelopes.items():
        points = [_line("PT", point) for point in envelope.points]
        lines += [f"<{name}", f"EGUID {envelope.guid}", "ACT 1", *points, ">"]
    return lines + _ext("<EXT", take.strings)


def write(item):
    lines = ["<ITEM"]
    lines += [_line(word, [item.values[key] for key in keys]) for word, keys in ITEM_LINES.items()]
    lines += [f"IGUID {item.strings['GUID']}", *_ext("<EXTI", item.strings)]
    for index, take in enumerate(item.takes):
        if index or not take:
            active = index and index == item.values["I_CURTAKE"]
            lines.append("TAKE" + " NULL" * (not take) + " SEL" * bool(active))
        lines += _take_lines(take, first=index == 0) if take else []
    return "\n".join([*lines, ">", ""])


def write_project(project):
    lines = ["<REAPER_PROJECT 0.1"]
    for track in project.tracks:
        values, depth = track.values, track.values["I_FOLDERDEPTH"]
        lines += ["<TRACK", f"NAME {_quote(track.name)}"]
        lines.append(_line("MUTESOLO", [values["B_MUTE"], values["I_SOLO"]]))
        lines.append(_line("ISBUS", [1 if depth > 0 else 2 if depth else 0, depth]))
        lines.append(_line("IPHASE", [values["B_PHASE"]]))
        if track.edit_groups:
            lines.append(_line("GROUP_FLAGS", [*[0] * 23, *[track.edit_groups] * 2]))
        lines.append(_line("PLAYOFFS", [values["D_PLAY_OFFSET"], values["I_PLAY_OFFSET_FLAG"]]))
        if values["I_FREEMODE"] == 2:
            playing = [item.values for item in track.items if item.values["C_LANEPLAYS"] > 0]
            lanes = {1 << int(item["I_FIXEDLANE"]) for item in playing}
            lines += ["FREEMODE 2", f"LANESOLO {sum(lanes)}"]
        lines += [*(write(item).rstrip() for item in track.items), ">"]
    return "\n".join([*lines, ">", ""])


def _tree(text):
    """Each node is (word, arguments, children)."""
    stack = [[]]
    for line in filter(None, (line.strip(" \t\r") for line in text.split("\n"))):
        if line == ">":
            stack.pop()
        elif line.startswith("|"):
            stack[-1].append((line[1:], [], []))
        else:
            word, *arguments = ("".join(groups) for groups in TOKEN.findall(line))
            stack[-1].append((word, arguments, children := []))
            stack += [children] * word.startswith("<")
    if len(stack) != 1 or [node[0] for node in stack[0]] != ["<ITEM"]:
        raise HostError("the chunk is not one balanced <ITEM block")
    return stack[0][0][2]


def _read_source(kind, nodes, folder):
    source = Source(kind)
    for word, arguments, children in nodes:
        if word == "<SOURCE":
            source.parent = _read_source(arguments[0], children, folder)
        elif word == "FILE" and source_type(arguments[0]) == kind:
            source.file = str(Path(folder, arguments[0]))
        elif word in SECTION_LINES and kind == "SECTION":
            setattr(source, SECTION_LINES[word], (int if word == "MODE" else float)(arguments[0]))
        elif (word, arguments, kind) == ("AUDIO", ["0"], "VIDEO"):
            source.ignores_audio = True
        elif word == "BEATS":
            source.length = float(arguments[0])
        elif word == "NOTE":
            source.notes.append(Note(*map(float, arguments[:2]), *map(int, arguments[2:])))
        else:
            raise HostError(f"{word} {arguments} does not belong in a {kind} source")
    return source


def _read_ext(nodes):
    strings = {}
    for key, [value], children in nodes:
        if key == "<BIN":
            key, value = value, base64.b64decode(children[0][0]).decode()
        strings[f"P_EXT:{key}"] = value
    return strings


def _read_take_node(take, word, arguments, children):
    if word == "VOLPAN":
        if take is not take.item.takes[0]:
            raise HostError("VOLPAN belongs to the first take only")
        take.item.values["D_VOL"] = float(arguments[0])
        word, arguments = "TAKEVOLPAN", arguments[1:]
    if word in TAKE_LINES:
        take.values.update(zip(TAKE_LINES[word], map(float, arguments), strict=True))
    elif word in ("NAME", "<NAME"):
        take.strings["P_NAME"] = children[0][0] if children else arguments[0]
    elif word == "GUID":
        take.strings["GUID"] = arguments[0]
    elif word == "<SOURCE":
        take.source = _read_source(arguments[0], children, _folder(take))
    elif word == "SM":
        take.stretch += [list(map(float, part.split())) for part in " ".join(arguments).split("+")]
    elif word == "TKM":
        take.markers = sorted([*take.markers, [float(arguments[0]), arguments[1]]])
    elif word in ("TMINFO", "TM", "SAMPLEEDITS", "<SPLS"):
        rows = [" ".join([key, *rest]) for key, rest, _ in [(word, arguments, []), *children]]
        take.sample_lines += rows + [">"] * word.startswith("<")
    elif word == "SPECTRAL_EDIT":
        take.spectral_edits.append(list(map(float, arguments)))
    elif word == "<TAKEFX":
        pairs = zip(children[::2], children[1::2], strict=True)
        take.fx = [Fx(float(plugin[2][0][0]), identity[1][0]) for plugin, identity in pairs]
    elif word in ("<VOLENV", "<PANENV", "<PITCHENV"):
        lines = {key: values for key, values, _ in children}
        if lines.keys() - {"EGUID", "ACT", "VIS", "ARM", "DEFSHAPE", "PT"}:
            raise HostError(f"unknown line in {word}")
        points = [tuple(map(float, values)) for key, values, _ in children if key == "PT"]
        take.envelopes[word[1:]] = Envelope(points, *lines.get("EGUID", ()))
    elif word == "<EXT":
        take.strings.update(_read_ext(children))
    else:
        raise HostError(f"unknown chunk line {word}")


def read(item, text):
    """Replace the item's state. Its takes and sources get new pointers."""
    nodes = _tree(text)
    for take in item.children():
        take.kill()
    if not item.takes:  # The item's volume is on its first take's VOLPAN line.
        item.values["D_VOL"] = 1.0
    item.takes, item.strings = [], {}
    item.values["I_CURTAKE"] = 0.0
    for word, arguments, children in nodes:
        if word in ITEM_LINES:
            item.values.update(zip(ITEM_LINES[word], map(float, arguments), strict=True))
        elif word == "IGUID":
            item.strings["GUID"] = arguments[0]
        elif word == "<EXTI":
            item.strings.update(_read_ext(children))
        elif word == "TAKE":
            if not item.takes and "NULL" not in arguments:
                item.takes.append(None)
            if "SEL" in arguments:
                item.values["I_CURTAKE"] = float(len(item.takes))
            item.takes.append(None if "NULL" in arguments else Take(item))
        else:
            item.takes = item.takes or [Take(item)]
            _read_take_node(item.takes[-1], word, arguments, children)
    guids = [
        guid
        for take in item.children()
        for guid in [take.strings["GUID"], *(x.guid for x in [*take.fx, *take.envelopes.values()])]
    ]
    others = {
        take.strings["GUID"]
        for other in item.track.project.items
        if other is not item
        for take in other.children()
    }
    if len(set(guids) - others) < len(guids):
        raise HostError("the chunk repeats a GUID")
