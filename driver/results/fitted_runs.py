"""Knowing a log as one of a stored fit's runs, so that it can be simulated as the fit did."""

import math
from dataclasses import dataclass
from pathlib import Path

from ...data import Cell, InputError, Measurement, Protocol
from ...models import Conditions, Mesh
from .documents import Document
from .output import PathLike
from .reading import fitted_cell_from_json, read_result


@dataclass(frozen=True)
class FittedRun:
    name: str
    soc: float  # in row 0, which is not where a history begins
    conditions: Conditions
    mesh: Mesh | None


def find_fitted_run(cell_file: PathLike, cell: Cell, log: Protocol) -> FittedRun | None:
    """The run that `log` is, if `cell` is as a fit with effects wrote it and that fit's result lies beside its file."""
    path = Path(cell_file).expanduser()
    if not isinstance(log, Measurement) or not path.is_file():
        return None
    try:
        document = read_result(path.parent)
        if not document["effects"] or fitted_cell_from_json(document) != cell:
            return None
        run = next(run for run in (*document["runs"], *document["validation"]) if _is_the_same(run, log))
        stored = run["conditions"]
        history = stored["history"] and Protocol(stored["history"]["time"], stored["history"]["current"])
        mesh = document["mesh"] and Mesh(**document["mesh"])
        return FittedRun(str(run["name"]), float(run["soc"]), Conditions(**{**stored, "history": history}), mesh)
    except (InputError, LookupError, TypeError, ValueError, StopIteration):  # the cell file alone is a whole input
        return None


def _is_the_same(run: Document, log: Measurement) -> bool:
    """By what thinning keeps."""
    own = {"duration_s": log.duration, "discharged_As": log.discharged[-1], "first_voltage_V": log.voltage[0]}
    return all(math.isclose(run[key], value, rel_tol=1e-8, abs_tol=1e-6) for key, value in own.items())
