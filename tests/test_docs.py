"""Runs the manual's examples, and keeps its links and generated pages true."""

import doctest
import inspect
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import soundfile
from signals import worn

import takesmith
from takesmith.bridge.cli import main
from takesmith.bridge.presets import parse_preset

ROOT = Path(__file__).parents[1]
PAGES = sorted(
    path
    for pattern in ("README.md", "docs/**/*.md", "benchmarks/*.md", "models/*/*.md")
    for path in ROOT.glob(pattern)
)


def examples(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


def pages(language=None):
    chosen = [page for page in PAGES if not language or examples(page, language)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("transfers").mkdir()
    for name in ("tape", "song", "guitar", "transfers/side-a"):
        soundfile.write(f"{name}.wav", worn().T, 44100)


@pages("python")
def test_python_examples_run(page, recordings):
    exec("\n".join(examples(page, "python")), {})


@pytest.mark.parametrize("page", ["README.md", "docs/cli.md"])
def test_command_examples_run(page, recordings):
    lines = "".join(examples(ROOT / page, "sh")).splitlines()
    commands = [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("takesmith")
    ]
    assert commands
    assert [main(words) for words in commands] == [0] * len(commands)


@pages("toml")
def test_preset_examples_build(page):
    assert all(parse_preset(text, page).board() for text in examples(page, "toml"))


@pytest.mark.parametrize("name", takesmith.__all__)
def test_docstring_examples_run(name):
    text = inspect.getdoc(getattr(takesmith, name))
    assert text
    names = {"np": np} | {known: getattr(takesmith, known) for known in takesmith.__all__}
    test = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    assert not doctest.DocTestRunner().run(test).failed


@pages()
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
