"""Runs the manual's Python and presets, and keeps its links true."""

import doctest
import inspect
import re

import numpy as np
import pytest
import soundfile
from manual import PAGES, ROOT, name_of
from signals import worn

import takesmith
from takesmith.bridge.presets import parse_preset


def examples(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


def pages(language=None):
    chosen = [page for page in PAGES if not language or examples(page, language)]
    return pytest.mark.parametrize("page", chosen, ids=name_of)


@pytest.fixture
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("tape", "song", "guitar"):
        soundfile.write(f"{name}.wav", worn().T, 44100)


@pages("python")
def test_python_examples_run(page, recordings):
    exec("\n".join(examples(page, "python")), {})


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


def test_the_manual_stays_short():
    generated = ("parameters.md", "osc-addresses.md")
    written = [page for page in ROOT.glob("docs/**/*.md") if page.name not in generated]
    assert sum(len(p.read_text("utf-8").split()) for p in [ROOT / "README.md", *written]) < 24000


@pages()
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
            assert heading in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles]
