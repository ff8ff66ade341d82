"""The only place that imports PyBaMM, and only when a set is asked for by name."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...errors import InputError

PREFIX = "pybamm:"
_BY_FILE = "in PyBaMM, run ParameterValues({!r}).to_json('cell.json'), and give that file"
_NO_TELEMETRY = "PYBAMM_DISABLE_TELEMETRY"


@contextmanager
def _without_telemetry() -> Iterator[None]:
    """PyBaMM's first import may otherwise wait for an answer. The caller's environment is left as it was."""
    is_unset = _NO_TELEMETRY not in os.environ
    os.environ.setdefault(_NO_TELEMETRY, "true")
    try:
        yield
    finally:
        if is_unset:
            os.environ.pop(_NO_TELEMETRY, None)


def installed_set(name: str) -> tuple[dict[str, Any], str]:
    """The set as its JSON document, and its name as PyBaMM spells it."""
    try:
        with _without_telemetry():
            import pybamm
    except ImportError:
        remedy = f"run pip install pybamm; or {_BY_FILE.format(name)}"
        raise InputError(f"The parameter set {name!r:.60} needs PyBaMM, which is not installed", remedy) from None
    known = {own.lower(): own for own in pybamm.parameter_sets}
    if (spelled := known.get(name.strip().lower())) is None:
        raise InputError(f"PyBaMM has no parameter set {name!r:.60}", f"choose from {', '.join(known.values())}")
    values = pybamm.ParameterValues(spelled)
    if not hasattr(values, "to_json"):
        raise InputError(f"PyBaMM {pybamm.__version__} cannot write its sets", "run pip install --upgrade pybamm")
    return values.to_json(), spelled
