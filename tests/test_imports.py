"""Imports go one way: bridge, processors, models, then what all of them share."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = {"bridge": "takesmith.bridge", "processors": "takesmith", "models": "takesmith.models"}
SHARED, MODELS, RECIPES, PROCESSORS, BRIDGE = range(5)


def layer(module):
    parts = module.split(".")[1:] or [""]
    if parts[0] in ("bridge", "reaper_scripts", "__main__"):
        return BRIDGE
    if parts[0] == "models":
        return RECIPES if {"recipe", "training"} & set(parts) else MODELS
    return SHARED if parts[0] in ("errors", "source", "dsp", "__version__") else PROCESSORS


def imports(module, text):
    """Every module of ours that the text names, inside functions and relative imports too."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = module.split(".")[: -node.level] if node.level else []
            parent = ".".join([*base, *filter(None, [node.module])])
            names = [f"{parent}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name for name in names if name.split(".")[0] == "takesmith")


def wrong_way(module, text):
    """Nothing imports from above itself, and only a recipe imports a recipe, which needs torch."""
    own = layer(module)
    return [
        f"{module} imports {name}"
        for name in imports(module, text)
        if layer(name) > own or layer(name) == RECIPES != own
    ]


@pytest.mark.parametrize("folder", PACKAGES)
def test_imports_go_one_way(folder):
    paths = list((ROOT / folder).rglob("*.py"))
    assert paths
    found = []
    for path in paths:
        inner = path.relative_to(ROOT / folder).with_suffix("").parts
        found += wrong_way(".".join([PACKAGES[folder], *inner]), path.read_text("utf-8"))
    assert found == []


@pytest.mark.parametrize(
    ("module", "text"),
    [
        ("takesmith.models.training.denoiser", "from takesmith import Denoise"),
        ("takesmith.models.runtime", "def f():\n    import takesmith.task"),
        ("takesmith.tuning.retune", "from ..bridge import midi"),
        ("takesmith.dsp.stft", "from takesmith.models.runtime import load"),
        ("takesmith.separation.separate", "from takesmith.models.separator.recipe import pool"),
    ],
)
def test_an_import_the_wrong_way_is_seen(module, text):
    assert len(wrong_way(module, text)) == 1
