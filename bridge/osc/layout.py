"""A session for Open Stage Control 1.x, made from the declared parameters."""

import json
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from takesmith.bridge.osc.controls import Control, all_controls
from takesmith.bridge.osc.packets import PREFIX
from takesmith.bridge.osc.server import BUTTONS
from takesmith.bridge.registry import MAIN

Widget = dict[str, Any]

_ROW_HEIGHT = 44


def layout(presets: Sequence[str]) -> str:
    """The session as JSON. It names no target, so it uses Open Stage Control's `send` option."""
    # Open Stage Control would run what follows a brace, and draw what follows an angle bracket.
    names = [name for name in presets if not set(name) & set("{<")]
    tabs = [
        _widget(
            "tab", name, label=name, layout="vertical", contain=False, widgets=[*map(_row, own)]
        )
        for name, own in groupby(all_controls(), lambda control: control.processor)
    ]
    methods = [tab for tab in tabs if tab["label"] not in MAIN]
    tabs = [tab for tab in tabs if tab["label"] in MAIN]
    tabs.append(_widget("tab", "methods", label="Methods", tabsPosition="left", tabs=methods))
    buttons = [_bound("button", n, label=n.title(), mode="tap", expand=True) for n in BUTTONS]
    clear = "if (value === 'waiting') set('error', '', {send: false})"
    progress = {"horizontal": True, "design": "compact", "interaction": False}
    rows = [
        [_menu("preset", names, width=200), *buttons],
        [
            _bound("text", "status", width=200, onValue=clear),
            _bound("fader", "progress", expand=True, **progress),
            _bound("text", "chain", expand=True, wrap="soft"),
        ],
        [_bound("text", name, expand=True, wrap="soft") for name in ("message", "result")],
        [_bound("text", "error", expand=True, wrap="soft", colorText="#ff8a70")],
    ]
    widgets = [_panel(f"row{number}", row) for number, row in enumerate(rows, 1)]
    widgets.append(_widget("panel", "processors", expand=True, tabs=tabs))
    root = _widget(
        "root", "root", layout="vertical", widgets=widgets, onCreate=f"send('{PREFIX}/state')"
    )
    session = {"createdWith": "Open Stage Control", "version": "1.25.0", "type": "session"}
    return json.dumps(session | {"content": root}, separators=(",", ":")) + "\n"


def _row(control: Control) -> Widget:
    name, kind = control.address.removeprefix(f"{PREFIX}/"), control.parameter.type
    title = control.parameter.name.replace("_", " ")
    if kind == "choice":  # a switch would share the row among all its words
        inputs = [_menu(name, control.declared["choices"])]
    elif kind == "flag":
        inputs = [_bound("button", name, mode="toggle", label=title)]
    elif control.has_fader:
        inputs = [_bound("fader", f"{name}/fader", horizontal=True, design="compact", decimals=4)]
    else:
        inputs = [_bound("input", name)]
    inputs[0]["expand"] = True
    if control.declared.get("optional"):
        # To Open Stage Control, the label "auto" means that it should make one up.
        inputs.append(_bound("button", name, mode="tap", on="auto", label="Find it", width=90))
    caption = _widget("text", f"{name}/title", default=title, align="left", width=200)
    return _panel(f"{name}/row", [caption, *inputs, _bound("text", f"{name}/label", width=160)])


def _menu(name: str, values: Sequence[str], **properties: Any) -> Widget:
    return _bound("dropdown", name, values=values, label="%value", **properties)


def _panel(id: str, widgets: list[Widget]) -> Widget:
    flat = {"layout": "horizontal", "innerPadding": False, "scroll": False}
    return _widget("panel", id, height=_ROW_HEIGHT, widgets=widgets, **flat)


def _bound(kind: str, name: str, **properties: Any) -> Widget:
    return _widget(kind, name, address=f"{PREFIX}/{name}", **properties)


def _widget(kind: str, id: str, **properties: Any) -> Widget:
    return {"type": kind, "id": id.replace("/", "_"), **properties}
