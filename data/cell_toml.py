"""celldoe's own cell format: TOML whose keys are the fields of `Cell`."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import tomli_w

from .cell import Cell, Electrode, Electrolyte, Separator
from .checks import FieldError, limits_of
from .files import write_atomically
from .functions import Function
from .sections import Section

FORMAT_VERSION = 1

_PARTS = {"negative": Electrode, "separator": Separator, "positive": Electrode, "electrolyte": Electrolyte}


def cell_from_toml(document: Mapping[str, Any], default_name: str) -> Cell:
    """The cell that a parsed TOML document describes."""
    root = Section({"name": default_name, **document})
    label, version = root.label("format_version"), root.get("format_version")
    if version is None:
        raise FieldError(label, f"is missing; begin a cell file with format_version = {FORMAT_VERSION}")
    if type(version) is not int or version != FORMAT_VERSION:
        newer = type(version) is int and version > FORMAT_VERSION
        remedy = "upgrade celldoe" if newer else f"write format_version = {FORMAT_VERSION}, without quotes"
        raise FieldError(label, f"is {version!r:.20}, but this celldoe reads version {FORMAT_VERSION}; {remedy}")
    root.allow_only("format_version", *_keys(Cell))
    parts: dict[str, Any] = {}
    labels: dict[str, str] = {}
    for name, kind in _PARTS.items():
        section = root.section(name)
        section.allow_only(*_keys(kind))
        parts[name] = section.build(kind, _keys(kind))
        labels.update({f"{name}.{key}": section.label(key) for key in _keys(kind)})
    return root.build(Cell, {key: key for key in _keys(Cell) if key not in _PARTS}, labels, **parts)


def _keys(kind: type) -> dict[str, str]:
    return {field.name: field.name for field in fields(kind)}


def write_cell(cell: Cell, path: str | Path) -> Path:
    """Write `cell` as celldoe TOML, from which `load_cell` returns an equal cell."""
    lines = ["# A celldoe cell. Every value holds at the temperature below.", f"format_version = {FORMAT_VERSION}"]
    lines += _entries(cell)
    for name in _PARTS:
        variable = "the concentration in mol/m3" if name == "electrolyte" else "the stoichiometry"
        lines += ["", f"[{name}]" + ("" if name == "separator" else f"  # x is {variable}")]
        lines += _entries(getattr(cell, name))
    return write_atomically(path, "\n".join(lines) + "\n")


def _entries(part: Any) -> list[str]:
    lines = []
    for field in fields(part):
        if field.name not in _PARTS:
            value = getattr(part, field.name)
            unit = limits_of(part, field.name).unit if isinstance(value, float | Function) else ""
            text = _inline(value.source if isinstance(value, Function) else value)
            lines.append(f"{field.name} = {text}" + (f"  # {unit}" if unit else ""))
    return lines


def _inline(value: Any) -> str:
    """A TOML value that can stand beside its key and unit. The library would move tables to sections of their own."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(entry)}" for key, entry in value.items()) + " }"
    if isinstance(value, list):
        entries = [_inline(entry) for entry in value]
        width = 5 if all(isinstance(entry, float) for entry in value) else 1
        return (
            "[\n" + "".join(f"    {', '.join(entries[i : i + width])},\n" for i in range(0, len(entries), width)) + "]"
        )
    if isinstance(value, float):
        return repr(value)
    return tomli_w.dumps({"key": value}).removeprefix("key = ").rstrip("\n")
