"""`--set KEY=VALUE`: changes to the tables of a case file."""

import tomllib
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from distsolver.case import values as read
from distsolver.case.bodies import CONDITION_KEYS, SHAPE_KEYS
from distsolver.case.model import TABLES
from distsolver.errors import InputError

KEYS = {name: [key.name for key in fields(table)] for name, table in TABLES.items()}
"""The keys of each table."""

_TEXT_KEYS = ("name", "file", "petsc_options")
_EXCLUSIVE = {
    "wave": ({"wavenumber"}, {"frequency", "speed"}),
    "exact": ({"point_source"}, {"u", "u_x", "u_y"}, {"series"}),
}
_CHOICES: dict[str, dict[str, tuple[str, ...]]] = {
    "shape": SHAPE_KEYS,
    "condition": CONDITION_KEYS | {"penetrable": ("index", "density")},
    "type": {"plane": ("angle",), "point": ("position",)},
}


def apply_overrides(tables: dict[str, list[dict[str, Any]]], overrides: Sequence[str]) -> None:
    """Change `tables` in place. An override drops the keys of the file that it makes meaningless."""
    overridden: set[tuple[int, str]] = set()
    for override in overrides:
        try:
            address, equals, text = override.partition("=")
            name, *parts = (part.strip() for part in address.split("."))
            if not equals or not parts:
                raise InputError("write it as TABLE.KEY=VALUE, such as mesh.refine=4.")
            (name,) = read.table({name: None}, "", TABLES)
            table = _chosen(tables.setdefault(name, []), name, parts)
            (key,) = read.table({parts[0]: None}, name, KEYS[name])
            value = _value(text.strip(), key)
            if len(parts) > 1:
                table[key] = _changed_sweep(table.get(key), f"{name}.{key}", parts[1:], value)
            elif value is None:
                table.pop(key, None)
            else:
                for stale in _displaced(name, key, value):
                    if (id(table), stale) not in overridden:
                        table.pop(stale, None)
                table[key] = value
            overridden.add((id(table), key))
        except InputError as error:
            raise InputError(f"--set {override:.80}: {error}") from None


def _chosen(entries: list[dict[str, Any]], name: str, parts: list[str]) -> dict[str, Any]:
    """The table that is meant. An obstacle's number or name is taken off the front of `parts`."""
    if name == "obstacle" and len(parts) > 1:
        which = parts.pop(0)
        if which == str(len(entries) + 1):
            entries.append({})
        found = [entry for i, entry in enumerate(entries, 1) if which == str(i)]
        found = found or [entry for entry in entries if entry.get("name") == which]
        if len(found) != 1:
            raise InputError(
                f'"{which}" is not the name of one obstacle, nor a number from 1 to {len(entries)}.'
            )
        return found[0]
    if len(entries) > 1:
        raise InputError(f"there are {len(entries)} obstacles. Say which, as in obstacle.2.{parts[0]}.")
    if not entries:
        entries.append({})
    return entries[0]


def _value(text: str, key: str) -> Any:
    """A TOML value; else the bare text, since shells eat quotes. None if there is no text."""
    if not text:
        return None
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if text[0] in "[{" and key not in _TEXT_KEYS:
            raise InputError(
                'that is not a TOML list or table. Quote expressions inside one: [1, "pi"].'
            ) from None
        return text
    return text if key in _TEXT_KEYS and not isinstance(value, str) else value


def _changed_sweep(sweep: object, key: str, parts: list[str], value: object) -> dict[str, Any]:
    names = ("from", "to", "count")
    before = read.table(sweep, key, names) if isinstance(sweep, dict) else {}
    return before | read.table({".".join(parts): value}, key, names)


def _displaced(name: str, key: str, value: object) -> set[str]:
    """The keys that cannot stand beside this one."""
    if key in _CHOICES and (choice := str(value).lower()) in _CHOICES[key]:
        kept = {*_CHOICES[key][choice], *(["points"] if choice == "outline" else [])}
        return {other for keys in _CHOICES[key].values() for other in keys} - kept
    if value is False:
        return set()
    return {other for keys in _EXCLUSIVE.get(name, ()) if key not in keys for other in keys}
