"""What programs may rely on, as lines of text. tests/release/records/ holds the lines of each release.

tests/release/pin.py records them. Everything here also runs on the release, so it uses public names alone.
"""

import inspect
import json
from collections.abc import Mapping
from dataclasses import fields as dataclass_fields
from dataclasses import is_dataclass, replace
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import typer
from commands import measurement, write_run
from paths import ROOT

from celldoe import driver
from celldoe.data import Function, Protocol, load_cell, read_log
from celldoe.doe import design
from celldoe.driver.bench import Problem
from celldoe.driver.cli import app
from celldoe.estimation import fit
from celldoe.models import simulate

RECORDS = ROOT / "tests" / "release" / "records"
PACKAGES = ["data", "data.cells", "data.cells.bpx", "data.cells.builtin", "data.logs", "solvers", "models", "doe"]
PACKAGES += ["estimation", "driver", "driver.batch", "driver.bench", "driver.campaign", "driver.study"]
_QUICK = {"engine": "reduced", "estimate": ["D_s_p", "k_n"]}
_SAFE = {"cell": "chen2020", "model": "spme", "soc": 0.6, "duration": 30, "step": 10, **_QUICK}
_BEHIND_OPTIONS = {
    "design": "doe.DesignOptions",
    "fit": "estimation.FitOptions",
    "fit_each": "estimation.FitOptions",
    "run": "driver.campaign.CampaignOptions",
}


def recorded(name):
    """The lines of all releases. A later release's file holds only those that it added."""
    paths = sorted(RECORDS.glob(f"*/{name}.txt"))
    assert paths, f"no release has a record of {name}"
    return [line for path in paths for line in path.read_text("utf-8").splitlines()]


def lost(name, lines):
    """The lines of the record `name` that no longer hold, and the arguments that released calls now lack."""
    then, now = set(recorded(name)), set(lines)
    required = {line for line in then | now if line.endswith(" required")}
    demanded = {line for line in required - then if line.split("(")[0].split()[0] in then}
    return sorted((then - required - now) | demanded)


def slow_among(cases, *slow):
    """The cases of a parametrised test, with those in `slow` marked so."""
    return [pytest.param(case, marks=pytest.mark.slow) if case in slow else case for case in cases]


def public():
    for package in PACKAGES:
        module = import_module(f"celldoe.{package}")
        yield from ((f"{package}.{name}", getattr(module, name)) for name in module.__all__)


def api():
    for path, thing in public():
        yield path
        yield from _arguments(path, thing)
        if inspect.isclass(thing):
            yield from (f"{path} is a {base.__name__}" for base in thing.__mro__ if base.__module__ == "builtins")
            for name in _attributes(thing):
                yield f"{path}.{name}"
                if inspect.isroutine(member := getattr(thing, name, None)):
                    yield from _arguments(f"{path}.{name}", member)


def _attributes(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("celldoe")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))


def _arguments(path, thing):
    try:
        parameters = list(inspect.signature(thing).parameters.values())
    except (TypeError, ValueError):  # a constant, or an exception
        return
    name = path.rpartition(".")[2]
    if parameters and parameters[-1].kind is inspect.Parameter.VAR_KEYWORD and name in _BEHIND_OPTIONS:
        package, _, options = _BEHIND_OPTIONS[name].rpartition(".")
        behind = inspect.signature(getattr(import_module(f"celldoe.{package}"), options)).parameters
        parameters += behind.values()
    for place, p in enumerate(parameters):
        if p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL):
            continue
        if p.kind is not p.POSITIONAL_ONLY:
            yield f"{path}({p.name}) by keyword"
        if p.kind is not p.KEYWORD_ONLY:
            yield f"{path}({p.name}) at position {place}"
        yield f"{path}({p.name}) {'required' if p.default is p.empty else 'optional'}"


def constants():
    """The names that a public constant lists: of models, effects, built-in cells and parameters."""
    for path, thing in public():
        # Which options suit IPOPT is a matter of tuning.
        if isinstance(thing, Mapping | tuple | list | frozenset) and path != "solvers.WARM_IPOPT_OPTIONS":
            yield from (f"{path} has {name}" for name in thing if isinstance(name, str))


def flags():
    root = typer.main.get_command(app)
    for name, command in {"celldoe": root, **root.commands}.items():
        yield name
        for p in command.params:
            for flag in p.opts if p.param_type_name == "option" else ["ARGUMENT"]:
                yield f"{name} {flag} {'is a switch' if getattr(p, 'is_flag', False) else 'takes a value'}"
                yield f"{name} {flag} {'required' if p.required else 'optional'}"
                if p.multiple or p.nargs == -1:
                    yield f"{name} {flag} repeats"


def fields(result, folder=None):
    """The attributes of a result and of its parts, and the fields of the result.json in `folder`."""
    yield from _parts(result, "result", 0)
    if folder is not None:
        yield from _keys(json.loads(Path(folder, "result.json").read_text("utf-8")), "result.json")
        yield from (f"file {path.name}" for path in Path(folder).iterdir())


def _parts(value, path, depth):
    if isinstance(value, Mapping | list | tuple) and not hasattr(value, "_fields"):
        for entry in list(value.values() if isinstance(value, Mapping) else value)[:1]:
            yield from _parts(entry, f"{path}[]", depth)
    elif type(value).__module__.startswith("celldoe"):
        own = [name for name in getattr(value, "__dict__", ()) if not name.startswith("_")]
        data = [
            name for name in (*_attributes(type(value)), *own) if not inspect.isroutine(getattr(type(value), name, 0))
        ]
        for name in data:
            yield f"{path}.{name}"
            # Classes with a public name of their own are in the record of the API.
            part = getattr(value, name)
            if depth < 3 and type(part).__name__ not in ("Cell", "Measurement", "Protocol", "Fit"):
                yield from _parts(part, f"{path}.{name}", depth + 1)


def _keys(value, path):
    if isinstance(value, dict):
        for key, entry in value.items():
            yield f"{path}/{key}"
            yield from _keys(entry, f"{path}/{key}")
    elif isinstance(value, list) and value:
        yield from _keys(value[0], f"{path}[]")


def values(cell, path="cell"):
    """Every field of a cell, by its path. A function is given by its values at three points."""
    if isinstance(cell, Function):
        points = [600.0, 1000.0, 1400.0] if ".electrolyte." in path else [0.3, 0.55, 0.8]
        return {path: [float(cell(x)) for x in points]}
    if is_dataclass(cell):
        # `bpx` is JSON of a private layout. What it holds shows in the exported file.
        parts = {field.name: getattr(cell, field.name) for field in dataclass_fields(cell) if field.name != "bpx"}
    elif isinstance(cell, tuple):
        parts = dict(enumerate(cell))
    else:
        return {path: cell}
    return {key: value for name, part in parts.items() for key, value in values(part, f"{path}.{name}").items()}


def pulses(cell):
    """The cell's simulation of a minute, with the model, the effects and the initial state that it names itself."""
    return simulate(Protocol.from_steps(cell.one_c * np.array([1.0, 0.0, -0.5]), 20), cell)


def _saved(result, folder):
    result.save(folder) if hasattr(result, "save") else driver.save(result, folder)
    return fields(result, folder)


def _fit(folder):
    extras = {"check_model": True, "validate": [measurement(1)], "profile": True, "bootstrap": 20, "starts": 1}
    return _saved(fit(measurement(), **extras, **_QUICK), folder)


@cache
def real_run(seed=0):
    """200 s of pulses on a chen2020 that warms up and differs from its file, with its temperature."""
    currents = 5.0 * np.roll(np.repeat([1, 1, 0, -0.5, 1, 0, 0.5, -1], 5), -5 * seed)
    cell = replace(load_cell("chen2020"), series_resistance=0.005)
    scales = {"D_s_p": 0.7, "k_n": 1.4, "active_p": 0.97}
    protocol = Protocol.from_steps(currents, 5.0)
    return simulate(protocol, cell, scales=scales, soc=0.6, effects="heat", noise=0.0003, seed=seed)


def _real_fit(folder):
    result = fit([real_run(0), real_run(1)], "chen2020", "spme", effects="all", validate=[real_run(2)], **_QUICK)
    return _saved(result, folder)


def _series(folder):
    ambients = {"tests": 2, "min_ambient": 288.15, "max_ambient": 303.15}
    yield from _saved(design(**_SAFE, effects="heat", **ambients), folder)
    yield from (f"file test_2/{path.name}" for path in (folder / "test_2").iterdir())


def _real_campaign(folder):
    yield from fields(driver.run(**_SAFE, effects="resistance,heat", out=folder, experiments=1), folder)
    yield from (f"file {path.relative_to(folder).as_posix()}" for path in folder.glob("experiment-01/**/*"))


# Each makes a small result with every optional part, in a folder.
RESULTS = {
    "cell": lambda folder: fields(load_cell("chen2020")),
    "log": lambda folder: fields(read_log(write_run(folder / "run.csv"))),
    "simulation": lambda folder: fields(simulate(Protocol.from_steps([5.0], 10), model="p2d", internals=True)),
    "design": lambda folder: _saved(design(duration=30, robust=True, check_model=True, **_QUICK), folder),
    "fit": _fit,
    "batch": lambda folder: _saved(driver.fit_each([write_run(folder / "run.csv")], **_QUICK), folder / "out"),
    "campaign": lambda folder: fields(driver.run(out=folder, duration=30, experiments=1, **_QUICK), folder),
    "inspection": lambda folder: _saved(driver.inspect_problem(Problem("simulate", "spme-pozzi", 5)), folder),
    "benchmark": lambda folder: _saved(
        driver.benchmark([Problem("simulate", "spme-pozzi", 5)], ["bundled"], starts=["warm"]), folder
    ),
    "parmest-fit": lambda folder: _saved(fit(measurement(), starts=1, **{**_QUICK, "engine": "pyomo"}), folder),
    "real-fit": _real_fit,
    "safe-design": lambda folder: _saved(design(**_SAFE, effects="all"), folder),
    "series": _series,
    "real-campaign": _real_campaign,
}
