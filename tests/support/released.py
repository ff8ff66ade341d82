"""What programs may rely on, as lines of text. tests/release/ holds the lines of the release.

To record them, with the release installed: python tests/support/released.py
"""

import inspect
import json
import tempfile
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

import typer
from commands import measurement, write_run
from paths import ROOT

from celldoe import driver
from celldoe.data import Protocol, load_cell, read_log
from celldoe.doe import design
from celldoe.driver.bench import Problem
from celldoe.driver.cli import app
from celldoe.estimation import fit
from celldoe.models import simulate

RECORDS = ROOT / "tests" / "release" / "records"
PACKAGES = ["data", "data.logs", "solvers", "models", "doe", "estimation", "driver"]
PACKAGES += ["driver.bench", "driver.campaign", "driver.study"]
_QUICK = {"engine": "reduced", "estimate": ["D_s_p", "k_n"]}
_BEHIND_OPTIONS = {
    "design": "doe.DesignOptions",
    "fit": "estimation.FitOptions",
    "fit_each": "estimation.FitOptions",
    "run": "driver.campaign.CampaignOptions",
}


def recorded(name):
    return (RECORDS / f"{name}.txt").read_text("utf-8").splitlines()


def lost(name, lines):
    """The lines of the record `name` that no longer hold, and the arguments that released calls now lack."""
    then, now = set(recorded(name)), set(lines)
    required = {line for line in then | now if line.endswith(" required")}
    demanded = {line for line in required - then if line.split("(")[0].split()[0] in then}
    return sorted((then - required - now) | demanded)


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


def _saved(result, folder):
    result.save(folder) if hasattr(result, "save") else driver.save(result, folder)
    return fields(result, folder)


def _fit(folder):
    extras = {"check_model": True, "validate": [measurement(1)], "profile": True, "bootstrap": 20, "starts": 1}
    return _saved(fit(measurement(), **extras, **_QUICK), folder)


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
}


def _record(name, lines):
    RECORDS.mkdir(exist_ok=True)
    (RECORDS / f"{name}.txt").write_text("".join(f"{line}\n" for line in sorted(set(lines))), "utf-8")


if __name__ == "__main__":
    _record("api", api())
    _record("flags", flags())
    study = lambda folder: fields(driver.reproduce(folder, engine="reduced", experiments=1, duration=50), folder)  # noqa: E731
    for kind, make in {**RESULTS, "study": study}.items():
        with tempfile.TemporaryDirectory() as scratch:
            _record(kind, make(Path(scratch)))
