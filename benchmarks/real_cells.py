"""The default fit on cells that are not ideal: the tables of docs/fit.md.

    python benchmarks/real_cells.py measured [NAME ...] [--outside DIR]
    python benchmarks/real_cells.py lab FOLDER [--cells 20] [--only none] [--script SCRIPT] [--protocol PROTOCOL.csv]

`measured` fits the files of fetch_data.py. `lab` has lab_cell.py run the varied hour, and FOLDER keeps the runs.
Any simulator can take its place: `SCRIPT PROTOCOL.csv OUT.csv --cell N --soc X` writes a run, and prints
{"scales": {...}} as JSON.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from locations import LAB_CELL, VARIED_HOUR, add_outside_option, required

from celldoe.data import read_measurement
from celldoe.estimation import Comparison, fit

MEASURED = {
    "lg_m50t": ("chen2020", {"temperature": 296.15}),
    "lg_m50_rates": ("chen2020", {}),
    "ae_nmc_pouch": ("bpx/nmc_pouch_cell_BPX.json", {}),
    "ae_lfp_18650": ("bpx/lfp_18650_cell_BPX.json", {}),
}


def shown(run: Comparison) -> str:
    warmth = "" if run.temperature_rmse is None else f", {run.temperature_rmse:.2f} K"
    return f"{1e3 * run.rmse:.1f} mV{warmth}{'' if run.followed else ' (not followed to the end)'}"


def measured(outside: Path, names: list[str]) -> None:
    if unknown := set(names) - set(MEASURED):
        raise SystemExit(f"There is no measured cell {min(unknown)!r}; there are {', '.join(MEASURED)}.")
    for name in names or MEASURED:
        cell, options = MEASURED[name]
        began = time.process_time()
        runs = [read_measurement(path) for path in sorted(required(outside / "measured" / name).glob("*.csv"))]
        result = fit(runs, required(outside / cell) if "/" in cell else cell, **options)
        print(f"{name}: {result.model}, {result.solver.status}, {time.process_time() - began:.0f} s of CPU")
        for run, alone in zip(result.runs, result.left_out, strict=True):
            print(
                f"  {run.measurement.name}: {1e3 * run.rmse_before:.0f} mV, then {shown(run)}; left out {shown(alone)}"
            )
        mean = np.mean([run.rmse for run in result.left_out])
        print(f"  all rows {1e3 * result.rmse:.1f} mV; left out, on average, {1e3 * mean:.1f} mV")
        print("  " + " ".join(f"{n} {p.scale:.2f}±{p.std:.2f}" for n, p in result.parameters.items()), flush=True)


def lab(script: Path, protocol: Path, folder: Path, cells: int, only: str | None) -> None:
    errors = []
    covered = []
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(cells):
        log = folder / f"{only or 'cell'}{number}.csv"
        hidden = log.with_suffix(".json")
        if not hidden.exists():  # it is written last
            command = [sys.executable, script, protocol, log, "--cell", str(number), "--soc", "0.9"]
            hidden.write_bytes(subprocess.check_output([*command, "--only", only] if only else command))
        truth = json.loads(hidden.read_text())["scales"]
        result = fit(read_measurement(log), "chen2020")
        found = [result.parameters[name] for name in truth]
        errors.append([np.log(p.scale / true) for p, true in zip(found, truth.values(), strict=True)])
        covered.append(
            [(p.low or 0) <= true <= (p.high or np.inf) for p, true in zip(found, truth.values(), strict=True)]
        )
        print(
            f"cell {number}: {result.model}, log errors {np.round(errors[-1], 3)}, {sum(covered[-1])} covered",
            flush=True,
        )
    each = np.sqrt(np.mean(np.square(errors), axis=0))
    print(f"RMS log error {np.sqrt(np.mean(each**2)):.3f}; {100 * np.mean(covered):.0f} % of the intervals cover")
    print("  " + " ".join(f"{name} {error:.3f}" for name, error in zip(truth, each, strict=True)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    studies = parser.add_subparsers(required=True)
    (one := studies.add_parser("measured")).set_defaults(study=measured)
    one.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(MEASURED)}; all by default")
    add_outside_option(one)
    (other := studies.add_parser("lab")).set_defaults(study=lab)
    other.add_argument("folder", type=Path)
    other.add_argument("--cells", type=int, default=20)
    other.add_argument("--only", help="the imperfections to keep, or none")
    other.add_argument("--script", type=Path, default=LAB_CELL)
    other.add_argument("--protocol", type=Path, default=VARIED_HOUR)
    arguments = vars(parser.parse_args())
    arguments.pop("study")(**arguments)
