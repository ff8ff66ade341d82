"""Pin a release: record what it offers, copy its new examples, and have it store a sample of each format.

The release's own code must run this. With a clone of it at FOLDER/celldoe, from the root of this checkout:

    PYTHONPATH=FOLDER:tests/support python tests/release/pin.py

Before that, add the release's new packages and kinds of result to tests/support/released.py, and its new formats to
`store`. Afterwards, test what it stored, as test_stored_0987b43.py does.

What a release has written is never edited, so a release that is pinned already is refused.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import released
from commands import QUICK, celldoe, strict_json, write_run
from paths import ROOT, STORED

from celldoe import data, driver
from celldoe.data import Function, Thermal, load_cell, write_bdf, write_cell

EXAMPLES = ROOT / "tests" / "release" / "examples"
# Lines that only repeat another, or that depend on the estimates and so are no promise.
_NOT_RECORDED = re.compile(
    r"""result\.json/(
        effects/\w+/(?!R_series/|thermal\.cooling/)[^/]+/.*  # every unknown has the same fields
        | effects/\w+/[^/]+\.(?!1$)\d+  # a curve's first coefficient stands for all
        | (prior/|starting_prior/)?scales/.*  # the same names again
        | fitted_cell/\w+/\w+[/\[].*  # the form that a fitted function takes
    )""",
    re.VERBOSE,
)
_SAFE = "--cell chen2020 --model spme --soc 0.6 --duration 60 --step 10"


def record(folder):
    """Write the lines that no earlier release has."""
    made = {"api": released.api(), "constants": released.constants(), "flags": released.flags()}
    for kind, make in {**released.RESULTS, "study": _study}.items():
        with tempfile.TemporaryDirectory() as scratch:
            made[kind] = [line for line in make(Path(scratch)) if not _NOT_RECORDED.fullmatch(line)]
    folder.mkdir()
    for name, lines in made.items():
        earlier = released.recorded(name) if any(released.RECORDS.glob(f"*/{name}.txt")) else []
        if added := sorted(set(lines) - set(earlier)):
            (folder / f"{name}.txt").write_text("".join(f"{line}\n" for line in added), "utf-8")


def _study(folder):
    return released.fields(driver.reproduce(folder, engine="reduced", experiments=1, duration=50), folder)


def copy_examples(clone, folder):
    """Copy the examples, and the README's program, where no earlier release has the same text."""
    texts = {path.name: path.read_text("utf-8") for path in (clone / "examples").glob("*.py")}
    texts["readme.py"] = re.search(r"```python\n(.*?)```", (clone / "README.md").read_text("utf-8"), re.DOTALL)[1]
    for name, text in texts.items():
        if all(text != path.read_text("utf-8") for path in EXAMPLES.glob(f"*/{name}")):
            folder.mkdir(exist_ok=True)
            (folder / name).write_text(text, "utf-8")


def store(folder):
    """Write what users keep, and in expected.json what the release itself made of it."""
    folder.mkdir()
    (folder / ".gitattributes").write_text("# The checksums of a campaign are of these very bytes.\n* -text\n")
    _store_cells(folder)
    _store_fits(folder)
    celldoe("design", *_SAFE.split(), *QUICK, "--max-voltage", 4.1, "--out", folder / "safe-design")
    celldoe("export", folder / "safe-design", "--format", "steps", "--out", folder / "safe-design.steps.csv")
    expected = {"half-finished": _store_campaign(folder / "half-finished"), "cells": {}}
    for path in sorted([*folder.glob("**/*.toml"), *folder.glob("*/*.bpx.json")]):
        cell = load_cell(path)
        found = {"values": released.values(cell), "voltage": released.pulses(cell).voltage.tolist()}
        expected["cells"][path.relative_to(folder).as_posix()] = found
    with tempfile.TemporaryDirectory() as scratch:
        for command, *arguments in [("design", "--duration", 60), ("fit", write_run(Path(scratch, "run.csv"), seed=1))]:
            celldoe(command, *arguments, "--cell", folder / "doyle1996-fit" / "cell.toml", *QUICK, "--out", scratch)
            expected[f"{command} of doyle1996-fit"] = strict_json(Path(scratch, "result.json"))["parameters"]
    for unwanted in [*folder.glob("*/report.html"), *folder.glob("*/.lock")]:
        unwanted.unlink()
    text = json.dumps(expected, indent=1, ensure_ascii=False)
    one_line_each = re.sub(r"\[[^\[\]{}\"]*\]", lambda numbers: "".join(numbers[0].split()), text)
    (folder / "expected.json").write_text(f"{one_line_each}\n", "utf-8")


def _store_cells(folder):
    """Between them, the two files set every key that version 2 added."""
    cell = load_cell(ROOT / "tests" / "data" / "cells" / "samples" / "blended.bpx.json")
    positive = replace(
        cell.positive,
        exchange_current_shape=Function("0.9 * x * (1 - x) + 0.2"),
        hysteresis_half_width=Function("0.004 + 0.002 * x"),
        hysteresis_follows_current=True,
    )
    negative = replace(
        cell.negative, hysteresis_half_width=Function(0.006), hysteresis_rate=35, initial_hysteresis=-0.5
    )
    electrolyte = replace(
        cell.electrolyte,
        transference_number=Function("0.5 - 1.5e-4 * x"),
        thermodynamic_factor=Function("1 + 8e-4 * x"),
    )
    cell = replace(cell, positive=positive, negative=negative, electrolyte=electrolyte, thermal=Thermal(12.0, 0.08))
    cell = replace(cell, effects=("heat", "hysteresis"), model="p2d", custom=(("R_film", 0.004),), initial_soc=0.7)
    write_cell(cell, folder / "every-key.toml")
    bare = replace(load_cell("prada2013"), name="No electrolyte", has_electrolyte=False, initial_soc=0.7)
    write_cell(bare, folder / "no-electrolyte.toml")


def _store_fits(folder):
    with tempfile.TemporaryDirectory() as scratch:
        celldoe("fit", write_run(Path(scratch, "run.csv")), *QUICK, "--out", folder / "doyle1996-fit")
    logs = [write_bdf(released.real_run(seed), folder / f"run-{seed + 1}.bdf.csv") for seed in (0, 1)]
    celldoe("fit", *logs, "--cell", "chen2020", "--effects", "all", *QUICK, "--out", folder / "real-fit")


def _store_campaign(folder):
    """Stop between the second measurement and its fit, and return the end that the release reaches from there."""
    plant = ["--effects", "balance,resistance,heat", "--plant-scale", "k_n=1.3", "--experiments", 2]
    celldoe("run", *_SAFE.split(), *QUICK, *plant, "--out", folder)
    for name in ("experiment-02/fit.json", "experiment-02/fit.bdf.csv", "result.json", "cell.toml"):
        (folder / name).unlink()
    with tempfile.TemporaryDirectory() as scratch:
        celldoe("run", "--out", copy := shutil.copytree(folder, Path(scratch, "campaign")))
        result = strict_json(copy / "result.json")
    return {key: result[key] for key in ("parameters", "effects", "rmse_V")}


if __name__ == "__main__":
    clone = Path(data.__file__).resolve().parents[1]
    if clone == ROOT.resolve():
        sys.exit("This checkout's own code is running; put the release first on PYTHONPATH.")
    release = subprocess.check_output(["git", "rev-parse", "--short=7", "HEAD"], cwd=clone, text=True).strip()
    if (released.RECORDS / release).exists():
        sys.exit(f"Release {release} is pinned already.")
    record(released.RECORDS / release)
    copy_examples(clone, EXAMPLES / release)
    store(STORED / release)
