"""The default fit on simulated cells that are not ideal: are the true scales recovered, and do the intervals cover?

    python benchmarks/real_cells.py FOLDER [--cells 20] [--only all] [--script SCRIPT] [--protocol PROTOCOL.csv]

lab_cell.py runs the varied hour, and FOLDER keeps the runs. Any simulator can take its place:
`SCRIPT PROTOCOL.csv OUT.csv --cell N --soc X` writes a run, and prints {"scales": {...}} as JSON.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from locations import LAB_CELL, VARIED_HOUR

from celldoe.data import read_measurement
from celldoe.estimation import fit


def lab(script: Path, protocol: Path, folder: Path, cells: int, only: str | None) -> None:
    errors = []
    covered = []
    determined = []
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
        determined.append([p.identifiable for p in found])
        print(
            f"cell {number}: {result.model}, log errors {np.round(errors[-1], 3)}, {sum(covered[-1])} covered",
            flush=True,
        )
    each = np.sqrt(np.mean(np.square(errors), axis=0))
    print(f"RMS log error {np.sqrt(np.mean(each**2)):.3f}; {100 * np.mean(covered):.0f} % of the intervals cover")
    print(
        f"Of the {np.sum(determined)} that are called determined, {np.sum(np.logical_and(covered, determined))} cover"
    )
    print("  " + " ".join(f"{name} {error:.3f}" for name, error in zip(truth, each, strict=True)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cells", type=int, default=20)
    parser.add_argument("--only", help="the imperfections to keep; all or none")
    parser.add_argument("--script", type=Path, default=LAB_CELL)
    parser.add_argument("--protocol", type=Path, default=VARIED_HOUR)
    lab(**vars(parser.parse_args()))
