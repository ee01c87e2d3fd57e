"""Runs the examples of the README, the docs and the docstrings, and follows their links."""

import doctest
import inspect
import pkgutil
import re
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import udfast

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [
    module.name
    for module in pkgutil.walk_packages(udfast.__path__, "udfast.")
    if not module.name.startswith(("udfast._kernels.", "udfast.__main__"))
]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_command(line):
    """A ``udfast`` command, a pipe of them, or one after ``pip install ... &&``."""
    expected = re.search(r"# exit (\d+)", line)
    words = shlex.split(line.rpartition("&& ")[2], comments=True)
    if words[:1] != ["udfast"]:
        return
    output = b""
    while words:
        end = words.index("|") if "|" in words else len(words)
        done = subprocess.run(
            [sys.executable, "-m", *words[:end]], input=output, capture_output=True
        )
        output, words = done.stdout, words[end + 1 :]
        assert done.returncode == (int(expected[1]) if expected and not words else 0), done.stderr


@each_page
def test_examples_run(page, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    pytest.importorskip("matplotlib")
    pytest.importorskip("scipy")
    names = {}
    for language, block in re.findall(
        r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M
    ):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif language == "sh":
            for line in block.replace("\\\n", "").splitlines():
                run_command(line)


@each_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_docstring_examples_hold(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    pytest.importorskip("matplotlib")
    pytest.importorskip("scipy")
    outcomes = [doctest.testmod(import_module(name)) for name in MODULES]
    assert sum(outcome.failed for outcome in outcomes) == 0
    assert sum(outcome.attempted for outcome in outcomes) > 20


def public_callables():
    for module in (udfast, udfast.fda):
        for name in module.__all__:
            value = getattr(module, name)
            if callable(value):
                yield value
            if inspect.isclass(value):
                members = (getattr(value, name) for name in vars(value) if name[0] != "_")
                yield from filter(inspect.isroutine, members)


@pytest.mark.parametrize("public", [*public_callables()], ids=lambda public: public.__qualname__)
def test_a_docstring_lists_the_parameters_and_gives_an_example(public):
    text = inspect.getdoc(public)
    listed = re.findall(r"\w+", " ".join(re.findall(r"^([\w*, ]+?)(?: : .*)?$", text, re.M)))
    parameters = inspect.signature(public).parameters
    assert [name for name in parameters if name not in [*listed, "self"] and name[0] != "_"] == []
    assert "Examples\n--------\n" in text
    assert ">>> " in text


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    public = [*udfast.__all__, *udfast.fda.__all__, *dir(udfast.Code)]
    missing = [
        name for name in public if name[0] != "_" and not re.search(rf"\b{name}\b", reference)
    ]
    assert missing == []
