"""The manual's links lead somewhere, and its commands and code run.

A page's blocks run in order in one folder. A block that starts with `# NAME.ENDING` is saved as that file,
and the lines of any other `text` block must be in the output of the block before it.
"""

import glob
import logging
import os
import re
import shlex
import signal
import sys
import tomllib
from pathlib import Path
from unittest.mock import patch

import pytest
from ranks import ROOT, run

import distsolver as ds
from distsolver.case.load import case_from_tables
from distsolver.cli.main import main
from distsolver.cli.parser import parse
from distsolver.parallel.launch import start
from distsolver.plots import raster

PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
# The other pages hold studies and cluster jobs, which are too long to run here. Their commands are parsed.
RUN = "README", "tutorial", "command-line", "python", "pictures", "result-file"
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NAMED = re.compile(r"# (\w+\.\w+)\n")


def text_of(path):
    return path.read_text(encoding="utf-8")


def commands(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def anchors(path):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", text_of(path)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(path):
    prose = re.sub(r"`[^`]*`", "", FENCED.sub("", text_of(path)))
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", prose) if "://" not in link]


@pytest.mark.parametrize("page", PAGES)
def test_links_resolve(page):
    for link in links(PAGES[page]):
        name, _, anchor = link.partition("#")
        target = PAGES[page].parent / name if name else PAGES[page]
        assert target.exists() and (not anchor or anchor in anchors(target)), link


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(PAGES) - {Path(link).stem for link in links(PAGES["README"])} == {"README"}
    shown = {Path(link).name for path in PAGES.values() for link in links(path)}
    assert {path.name for path in (ROOT / "docs" / "images").iterdir()} - shown == set()


def test_the_python_page_names_all_that_is_public():
    named = set(re.findall(r"`(\w+)[`(]", text_of(PAGES["python"])))
    members = {*vars(ds.Result), *ds.Blocks.__annotations__}
    assert {name for name in {*ds.__all__, *members} if not name.startswith("_")} - named == set()


def test_the_case_in_the_readme_is_the_example():
    (shown,) = (block for kind, block in FENCED.findall(text_of(PAGES["README"])) if kind == "toml")
    assert case_from_tables(tomllib.loads(shown)) == ds.load_case(ROOT / "examples" / "kite.toml")


def test_the_commands_and_cases_of_every_page_are_valid():
    blocks = [block for path in PAGES.values() for block in FENCED.findall(text_of(path))]
    lines = [words for kind, block in blocks if kind == "sh" for words in commands(block)]
    scripts = {words[0] for words in lines if words[0].startswith("scripts/")}
    assert scripts and [name for name in scripts if not os.access(ROOT / name, os.X_OK)] == []
    assert all(parse(words[1:]).verb for words in lines if words[0] == "distsolver")
    for kind, block in blocks:
        if kind == "toml" and not NAMED.match(block):  # A named case is solved, with its files beside it.
            tables = tomllib.loads(block)
            rest = {"wave": {"wavenumber": 1}, "incident": {}}
            if not any("shape" in each for each in tables.get("obstacle", ())):
                rest["mesh"] = {"file": "a.geo"}
            assert case_from_tables(tables if "wave" in tables else rest | tables).solution_count


def distsolver(arguments):
    """The command, in this process to save its start-up, without taking over the log or the signals."""
    log = logging.getLogger("distsolver")
    with (
        patch.dict(os.environ),
        patch.multiple(log, handlers=[], propagate=True, level=log.level),
        patch.object(signal, "signal"),
        patch.object(os, "dup2"),
    ):
        status = main(arguments)
    log.setLevel(log.level)  # This drops the levels that the logger has cached.
    return status


def run_command(words):
    words = [found for word in words for found in (sorted(glob.glob(word)) if "*" in word else [word])]
    if words == ["scripts/test"]:
        return  # It is what is running.
    if words[0] == "distsolver" and words[1] != "doctor":
        assert distsolver(words[1:]) == 0, words
        return
    swaps = {"python": [sys.executable], "distsolver": [sys.executable, "-m", "distsolver"]}
    done = run([each for word in words for each in swaps.get(word, [word])], 600)
    assert done.returncode == 0, f"{words}: {done.stdout}{done.stderr}"
    print(done.stdout)


@pytest.mark.parametrize("page", RUN)
def test_the_page_runs(page, tmp_path, monkeypatch, capfd):
    start()  # Before a verb that needs no MPI can load h5py without it.
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(raster, "FEWEST_PIXELS", 60)
    for name in "scripts", "examples":
        Path(name).symlink_to(ROOT / name)
    blocks, namespace, output = FENCED.findall(text_of(PAGES[page])), {}, ""
    assert blocks
    for kind, block in blocks:
        if named := NAMED.match(block):
            Path(named[1]).write_text(block, encoding="utf-8")
        elif kind == "sh":
            for words in commands(block):
                run_command(words)
        elif kind == "python":
            exec(compile(block, f"a block of {page}.md", "exec"), namespace)
        elif kind == "text":
            assert [line for line in block.splitlines() if line not in output] == [], output
        output = capfd.readouterr().out
