"""Writes docs/osc-addresses.md: `python -m takesmith.bridge.osc.reference`, in a checkout."""

from itertools import groupby
from pathlib import Path

from takesmith.bridge.atomic import write_text
from takesmith.bridge.osc.controls import Control, all_controls
from takesmith.bridge.osc.layout import layout
from takesmith.bridge.presets import BUILT_IN

_INTRODUCTION = """# OSC addresses of the parameters

Made by `python -m takesmith.bridge.generate`. [OSC](osc.md) has the commands and the
feedback, and [Parameters](parameters.md) says what each one does. Every address here also sends
`/label`. Where the Fader column has an entry, `/fader` takes and sends 0 to 1.
"""
_VALUES = {
    "flag": "0 or 1",
    "text": "text",
    "span": "start and end in seconds",
    "spans": "a start and an end in seconds for each stretch",
    "resource": "a file in an allowed folder",
}


def reference() -> str:
    lines = [_INTRODUCTION]
    for processor, controls in groupby(all_controls(), lambda control: control.processor):
        lines += [f"## {processor}\n", "| Address | Value | Default | Fader |", "|---|---|---|---|"]
        lines += [*map(_row, controls), ""]
    return "\n".join(lines)


def generated() -> dict[str, str]:
    """The text of each generated file, by its path in the checkout."""
    presets = sorted(path.stem for path in BUILT_IN.glob("*.toml"))
    return {
        "docs/osc-addresses.md": reference(),
        "examples/open-stage-control.json": layout(presets),
    }


def _row(control: Control) -> str:
    declared = control.declared
    value, fader = _VALUES.get(declared["type"], ""), "steps" if control.has_fader else ""
    if "choices" in declared:
        value = "several of " * (declared["type"] == "names") + ", ".join(declared["choices"])
    elif "low" in declared:
        value = f"{declared['low']:g} to {declared['high']:g} {declared['unit']}".strip()
        value += ", or auto" * ("optional" in declared)
        fader = "ratios" if declared["log"] else "linear"
    return f"| `{control.address}` | {value} | {control.label(declared['default'])} | {fader} |"


if __name__ == "__main__":
    for name, text in generated().items():
        write_text(Path(name), text)
