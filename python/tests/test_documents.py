"""Every Python example runs as it is printed."""

import doctest
import re
import runpy
from pathlib import Path

import polysip
import pytest

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.M | re.S)
    assert found
    return found


def test_the_examples_of_the_readme(capsys):
    for block in blocks("README.md", "python"):
        exec(block, {})
        promised = re.findall(r"^print\(.*\)  # (.*)$", block, re.M)
        assert promised
        assert capsys.readouterr().out.splitlines() == promised


def test_the_examples_of_the_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks("docs/python.md", "python"):
        exec(block, names)


def test_the_models_of_the_manual():
    assert [polysip.Model.parse(block).problem_class for block in blocks("docs/language.md", "sip")] == ["gsip"] * 2


def test_the_example_of_the_package():
    assert doctest.testmod(polysip) == (0, 6)


@pytest.mark.parametrize("path", sorted((ROOT / "python/examples").glob("*.py")), ids=lambda path: path.stem)
def test_an_example_program(path):
    runpy.run_path(str(path), run_name="__main__")
