"""The lowest version of each library that distsolver works with, as pyproject.toml gives it."""

import re
import tomllib
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import distsolver


@cache
def lowest_versions() -> dict[str, str]:
    """By the name that pip knows. Empty for a copy that is neither installed nor a checkout."""
    found = (re.match(r"([\w-]+)>=([\d.]+)", line) for line in _requirements())
    return {match[1].lower(): match[2] for match in found if match}


def is_older(version: str, bound: str) -> bool:
    """Only the leading numbers count, so that 2.0rc1 is 2.0. A version with none is not older."""
    numbers = re.match(r"\d+(\.\d+)*", version)
    return numbers is not None and _numbers(numbers[0]) < _numbers(bound)


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.sub(r"(\.0+)+$", "", version).split(".")]


def _requirements() -> list[str]:
    # A checkout comes first: the metadata might be that of another copy.
    with suppress(OSError, KeyError, ValueError):
        text = (Path(distsolver.__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8")
        project = tomllib.loads(text)["project"]
        if project["name"] == "distsolver":
            return [*project["dependencies"], *project["optional-dependencies"]["mpi"]]
    try:
        return metadata.requires("distsolver") or []
    except metadata.PackageNotFoundError:
        return []
