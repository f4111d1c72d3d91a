"""What a named constant is worth: a processor's scores with another value in its place.

Run it without a change for the scores to compare with. A constant that is computed from the
changed one keeps its old value.
"""

import argparse
import ast
import sys
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import numpy as np

import takesmith
from benchmarks.cases import RATE, TASKS
from benchmarks.measures import MEASURES, restoration


def change(assignment: str) -> None:
    """Sets MODULE.NAME=VALUE, also in each module that has imported the name."""
    path, _, text = assignment.partition("=")
    home, _, name = path.rpartition(".")
    try:
        old, new = getattr(import_module(f"takesmith.{home}"), name), ast.literal_eval(text)
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        sys.exit(f"cannot set {assignment}: {error}")
    for module_name, module in list(sys.modules.items()):
        if not module_name.startswith("takesmith.") or vars(module).get(name) is not old:
            continue
        if module_name == f"takesmith.{home}" or name in _imported_names(module.__file__):
            setattr(module, name, new)
    print(f"{name}: {old} -> {new}")


def _imported_names(file: str | None) -> set[str]:
    nodes = ast.parse(Path(file).read_bytes()).body if file else []
    return {alias.name for n in nodes if isinstance(n, ast.ImportFrom) for alias in n.names}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=("denoise", "declick", "dehum", "declip", "retune"))
    parser.add_argument("changes", nargs="*", help="such as tuning.notes.chords.COST=0.9")
    parser.add_argument("--corpus", type=Path, required=True, help="a folder of recordings")
    options = parser.parse_args()
    processor = getattr(takesmith, options.task.title())()
    for assignment in options.changes:
        change(assignment)
    measure, figures = MEASURES.get(options.task, restoration), defaultdict(list)
    for case in TASKS[options.task](options.corpus):
        for name, value in measure(case, {"": processor(case.given, RATE)}).items():
            figures[f"{case.group}.{name}"].append(value)
    for name, values in figures.items():
        spread = f"min {min(values):6.2f}  max {max(values):6.2f}"
        print(f"{name:28} mean {np.mean(values):6.2f}  {spread}")


if __name__ == "__main__":
    main()
