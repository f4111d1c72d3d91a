"""Writes all that derives from the processors: `python -m takesmith.bridge.generate`.

Run it at the top of a checkout, after adding a processor or changing a parameter.
"""

import sys
from pathlib import Path

import tomli_w

from takesmith.bridge import presets
from takesmith.bridge.atomic import write_text
from takesmith.bridge.describe import describe_processor
from takesmith.bridge.osc import reference as osc
from takesmith.bridge.reaper import reapack, scripts
from takesmith.bridge.reference import reference
from takesmith.bridge.registry import MAIN, processors
from takesmith.bridge.steps import separates

_REAPACK_URL = "http://localhost:8000"  # a publisher makes the index again with the real one
_MODEL_ACTION = "Dehum"  # a new action is this one's script under another name


def missing_entry_points() -> dict[str, str]:
    """The preset and the action of each main processor that lacks one. Neither is ever replaced."""
    shipped, files = scripts.shipped_files(), {}
    model = shipped[f"takesmith_{_MODEL_ACTION.lower()}.lua"]
    for name in MAIN:
        command, chain = name.lower(), [{"processor": name}]
        if not (presets.BUILT_IN / f"{command}.toml").exists():
            output = "stems" if separates(chain) else "take"
            purpose = describe_processor(processors()[name])["help"]
            head = {"version": presets.VERSION, "description": purpose, "output": output}
            text = f"{tomli_w.dumps(head)}\n[[chain]]\n{tomli_w.dumps(chain[0])}"
            files[f"bridge/builtin_presets/{command}.toml"] = text
        if not any(f'preset = "{command}"' in s for file, s in shipped.items() if "/" not in file):
            script = model.replace(_MODEL_ACTION, name).replace(_MODEL_ACTION.lower(), command)
            files[f"reaper_scripts/takesmith_{command}.lua"] = script
    return files


def references() -> dict[str, str]:
    """The text of each file that lists processors, presets or actions, by its path."""
    return {
        "docs/parameters.md": reference(),
        "reaper_scripts/index.xml": reapack.index(_REAPACK_URL),
        **osc.generated(),
    }


def main() -> None:
    if Path("bridge/builtin_presets").resolve() != presets.BUILT_IN.resolve():
        sys.exit("run this at the top of the checkout that Takesmith is imported from")
    for files in (missing_entry_points, references):  # in this order: the second lists the first
        for name, text in files().items():
            path = Path(name)
            if not path.exists() or path.read_text("utf-8") != text:
                write_text(path, text)
                print(name)


if __name__ == "__main__":
    main()
