import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from takesmith.bridge.osc import packets
from takesmith.bridge.osc.choices import Choices
from takesmith.bridge.osc.controls import Control, all_controls
from takesmith.bridge.osc.layout import layout
from takesmith.bridge.osc.reference import generated
from takesmith.bridge.osc.server import BUTTONS, OUTPUTS
from takesmith.bridge.presets import Preset
from takesmith.bridge.registry import processors
from takesmith.errors import TakesmithError
from takesmith.parameters import Choice, Integer, Number, Text

BUNDLE = b"#bundle\0" + bytes(8)
RENDER = packets.encode("/takesmith/render")


def control(parameter):
    parameter.name = "x"
    return Control("Test", parameter)


def bundled(*elements):
    return BUNDLE + b"".join(len(element).to_bytes(4) + element for element in elements)


def test_every_parameter_but_a_chain_has_an_address():
    declared = {(n, p) for n, processor in processors().items() for p in processor.parameters}
    reachable = {(c.processor, c.parameter.name) for c in all_controls()}
    assert {name for _, name in declared - reachable} <= {"chains"}


def test_every_value_survives_the_wire_and_suits_a_job():
    choices = Choices()
    for each in choices.controls.values():
        values = [each.parameter.default]
        values += [each.from_fader(at) for at in (0, 0.3, 1) if each.has_fader]
        for value in values:
            ((_, arguments),) = packets.decode(packets.encode("/a", each.argument(value)))
            returned = each.from_arguments(arguments, [])
            assert each.label(returned) == each.label(value), each.address
            choices.change(each, returned)
        if each.has_fader:
            assert [each.fader(values[i]) for i in (1, 3)] == pytest.approx([0, 1])
    for name, values in json.loads(json.dumps(choices.settings())).items():
        for key, value in values.items():
            parameter = processors()[name].parameters_for(values)[key]
            if parameter.type != "resource":
                parameter.check(value)


@pytest.mark.parametrize(
    ("parameter", "value", "label"),
    [
        (Number(0, -12, 0, unit="dB", help=""), -6, "-6 dB"),
        (Number(20, 20, 2000, unit="Hz", log=True, help=""), 200, "200 Hz"),
        (Integer(1, 1, 9, help=""), 5, "5"),
        (Choice("a", "abc", help=""), "b", "b"),
    ],
)
def test_the_middle_of_a_fader(parameter, value, label):
    middle = control(parameter)
    assert middle.from_fader(0.5) == value and middle.label(middle.from_fader(0.5)) == label
    assert middle.fader(value) == pytest.approx(0.5)
    assert middle.from_fader(127) == middle.from_fader(1)


@pytest.mark.parametrize("text", ["/tmp/a", "a.onnx", r"C:\a", "..", "~"])
def test_text_cannot_name_a_file(text):
    with pytest.raises(TakesmithError, match="cannot name a file"):
        control(Text("", help="")).from_arguments([text], [])


def test_changes_to_a_method_reach_the_step_that_uses_it():
    choices = Choices()
    choices.preset = Preset("p", [{"processor": "Separate", "method": "repet"}])
    own = processors()["Repet"].parameters.keys() - processors()["Separate"].parameters
    each = choices.controls[f"/takesmith/repet/{min(own)}"]
    choices.change(each, each.parameter.default)
    assert list(choices.settings()["Separate"]) == [min(own)]
    choices.preset.with_settings(choices.settings()).board()


def test_bundles_symbols_and_impulses_are_read():
    symbol, impulse = b"/a\0\0,S\0\0hi\0\0", b"/b\0\0,I\0\0"
    messages = packets.decode(bundled(symbol, b"junk", bundled(impulse, b"/c\0\0")))
    assert list(messages) == [("/a", ("hi",)), ("/b", ()), ("/c", ())]


@pytest.mark.parametrize(
    "packet",
    [b"", b"/\xff\0\0", RENDER[:-6], b"/a\0\0,i\0\0", BUNDLE + b"\xff\xff\xff\xfc" + RENDER],
)
def test_a_malformed_packet_holds_no_message(packet):
    assert list(packets.decode(packet)) == []


@given(st.lists(st.sampled_from([BUNDLE, RENDER, b",fs\0", b"/a\0\0"]) | st.binary(max_size=8)))
def test_any_bytes_decode_to_messages_or_to_nothing(pieces):
    for address, arguments in packets.decode(b"".join(pieces)):
        assert isinstance(address, str) and isinstance(arguments, tuple)


def test_the_layout_has_every_control_and_no_other_address():
    def addresses(widget):
        inner = [*widget.get("widgets", []), *widget.get("tabs", [])]
        return {widget.get("address")}.union(*map(addresses, inner))

    used = addresses(json.loads(layout(["denoise"]))["content"]) - {None}
    fixed = {f"/takesmith/{name}" for name in (*BUTTONS, *OUTPUTS, "preset") if name != "presets"}
    inputs = {address.removesuffix("/fader") for address in used if not address.endswith("/label")}
    assert inputs == fixed | {each.address for each in all_controls()}


def test_the_generated_files_are_current():
    for name, text in generated().items():
        written = (Path(__file__).parents[3] / name).read_text("utf-8")
        current = written == text
        assert current, f"{name} is stale; run python -m takesmith.bridge.osc.reference"


def test_a_methods_values_reach_the_separator_that_stems_add():
    choices = Choices()
    choices.change(choices.controls["/takesmith/separate/method"], "staged")
    choices.change(choices.controls["/takesmith/fivestage/vocals_gain_db"], -3.0)
    assert choices.settings(stems=True)["Separate"] == {"method": "staged", "vocals_gain_db": -3.0}


def test_no_widget_of_the_layout_leaves_its_label_to_open_stage_control():
    def widgets(widget):
        yield widget
        for inner in (*widget.get("widgets", []), *widget.get("tabs", [])):
            yield from widgets(inner)

    for widget in widgets(json.loads(layout(["denoise"]))["content"]):
        assert widget["type"] != "switch"  # it shares one row among all its words
        if widget["type"] in ("button", "dropdown", "tab"):
            assert widget.get("label", "auto") != "auto", widget["id"]
