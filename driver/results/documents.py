"""Results as JSON. docs/commands.md describes the format."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data import Cell, Function, physical_value
from ...data.cells import cell_to_document
from ...data.files import write_atomically

if TYPE_CHECKING:
    from ...models import Estimate, Prior

FORMAT_VERSION = 1

Document = dict[str, Any]


def plain(value: Any) -> Any:
    """Dataclasses, arrays and the like as what strict JSON can hold: infinity and NaN become None."""
    if isinstance(value, Function):
        return plain(value.source)
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(document: Mapping[str, Any], path: str | Path) -> Path:
    return write_atomically(path, json.dumps(plain(document), indent=1, allow_nan=False) + "\n")


def header(kind: str) -> Document:
    """The fields that every result.json begins with."""
    return {"format_version": FORMAT_VERSION, "kind": kind, "celldoe_version": metadata.version("celldoe")}


def parameters_to_json(parameters: Mapping[str, "Estimate"], cell: Cell) -> Document:
    documents = {}
    for name, estimate in parameters.items():
        value, unit = physical_value(cell, name, estimate.scale)
        documents[name] = plain({**plain(estimate), "value": value, "unit": unit})
        if estimate.from_data is None:  # it has no prior
            del documents[name]["from_data"]
    return documents


def knowledge_to_json(cell: Cell, scales: Mapping[str, float], prior: "Prior | None") -> Document:
    """The fields that `--after` reads from a result.json: the unscaled cell, its scales and the information."""
    return plain({"scales": scales, "prior": prior, "cell": cell_to_document(cell)})
