"""Does a designed test keep its promise? It and HPPC are run on imperfect cells, and each run is fitted.

    python benchmarks/designed_tests.py FOLDER [--cell chen2020] [--cells 20] [--lab [SCRIPT]] [--tests 1]

The cells are celldoe's own P2D with every effect drawn from its prior, and the seven scales scattered.
With --lab they are those of lab_cell.py, or of another simulator: `SCRIPT PROTOCOL.csv OUT.csv --cell N --soc X`
writes the run, and prints {"scales": {...}} as JSON. --tests runs a campaign of so many on each cell. FOLDER keeps
what is done, so that an interrupted run goes on; use another for other cells.
"""

import argparse
import json
import pickle
import subprocess
import sys
import time
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from locations import LAB_CELL

from celldoe.data import DEFAULT_PARAMETERS, Cell, Measurement, Protocol, load_cell, read_log, write_bdf
from celldoe.data.cells.scales.naming import find_parameter
from celldoe.data.cells.scales.scaled import scaled_by
from celldoe.doe import Design, design
from celldoe.estimation import fit
from celldoe.models import EFFECTS, simulate
from celldoe.models.catalogue import open_model
from celldoe.models.inference.unknowns import Beliefs, collect_unknowns
from celldoe.models.numerics.response import OutOfRangeError

SOC, HOTTEST = 0.9, 313.15
HOUR = {"soc": SOC, "duration": 3600, "min_hold": 10, "max_discharge_c_rate": 2, "max_charge_c_rate": 1}
SCATTER = dict(zip(DEFAULT_PARAMETERS, (0.05, 0.12, 0.2, 0.3, 0.3, 0.3, 0.3), strict=True))

Plant = Callable[[Protocol, int, int], tuple[Measurement, dict[str, float]]]


def kept(path: Path, make: Callable[[], Any]) -> Any:
    if not path.exists():
        path.write_bytes(pickle.dumps(make()))
    return pickle.loads(path.read_bytes())


def own_plant(cell: Cell) -> Plant:
    named = [find_parameter(cell, name) for name in DEFAULT_PARAMETERS]
    unknowns = collect_unknowns(open_model(cell, "p2d"), named, EFFECTS, [], Beliefs())
    effects = unknowns.parameters.only(name for own in unknowns.by_effect.values() for name in own)

    def run(protocol: Protocol, number: int, repeat: int) -> tuple[Measurement, dict[str, float]]:
        rng = np.random.default_rng(number)
        scales = {name: float(np.exp(spread * rng.normal())) for name, spread in SCATTER.items()}
        while True:  # the prior allows more lithium than an anode has room for, which is no cell
            scales |= effects.named(effects.from_standard_normal(rng.standard_normal(len(effects))))
            if scaled_by(cell, scales).reach()[1] > SOC + 0.02:
                break
        made = simulate(protocol, cell, "p2d", scales=scales, soc=SOC, effects="all")
        voltage, temperature = np.random.default_rng([number, repeat]).normal(size=(2, len(made.time)))
        channels = {"temperature": (made.channels["temperature"] + 0.05 * temperature).round(1)}
        return Measurement(made.time, made.current, made.voltage + 3e-4 * voltage, channels=channels), scales

    return run


def lab_plant(script: Path, folder: Path) -> Plant:
    def run(protocol: Protocol, number: int, repeat: int) -> tuple[Measurement, dict[str, float]]:
        given, logged = write_bdf(protocol, folder / f"protocol{number}.csv"), folder / f"log{number}.csv"
        command = [sys.executable, script, given, logged, "--cell", number, "--soc", SOC, "--repeat", repeat]
        printed = subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True).stdout
        return read_log(logged).series, json.loads(printed)["scales"]

    return run


def outcome(cell: Cell, plant: Plant, protocol: Protocol, number: int, tests: int) -> dict[str, Any]:
    """Of one cell. After the first, each test is designed from the fit to those before."""
    runs: list[Measurement] = []
    for repeat in range(tests):
        run, truth = plant(protocol, number, repeat)
        runs.append(replace(run, name=f"test {repeat + 1}"))
        fitted = fit(runs, cell, leave_one_out=False)
        if repeat + 1 < tests:
            protocol = design(cell, **HOUR, max_temperature=HOTTEST, prior=fitted.prior).protocol
    found = [fitted.parameters[name] for name in DEFAULT_PARAMETERS]
    true = [truth[name] for name in DEFAULT_PARAMETERS]
    return {
        "errors": [np.log(p.scale / scale) for p, scale in zip(found, true, strict=True)],
        "deviations": [(p.std or np.inf) / p.scale for p in found],
        "covered": [(p.low or 0) <= scale <= (p.high or np.inf) for p, scale in zip(found, true, strict=True)],
        "voltage": (min(run.voltage.min() for run in runs), max(run.voltage.max() for run in runs)),
        "hottest": max(run.channels["temperature"].max() for run in runs),
    }


def timed_design(cell: Cell) -> tuple[Design, float]:
    begin = time.process_time()
    return design(cell, **HOUR, max_temperature=HOTTEST), time.process_time() - begin


def rms(values: Any, axis: int | None = None) -> Any:
    return np.sqrt(np.mean(np.square(values), axis=axis))


def show(name: str, outcomes: list[dict[str, Any]]) -> None:
    errors, deviations, covered, voltage = (
        np.array([one[key] for one in outcomes]) for key in ("errors", "deviations", "covered", "voltage")
    )
    print(
        f"{name}, {len(outcomes)} cells: {voltage.min():.3f} to {voltage.max():.3f} V, at most "
        f"{max(one['hottest'] for one in outcomes) - 273.15:.1f} C; {covered.mean():.0%} of the intervals cover"
    )
    row("RMS log error", rms(errors, 0))
    row("the fit's deviation", rms(deviations, 0))


def show_limits(cell: Cell, plant: Plant, protocol: Protocol, cells: int) -> None:
    extremes = []
    for number in range(cells):
        try:
            run = plant(protocol, number, 0)[0]
        except (OutOfRangeError, subprocess.CalledProcessError) as error:
            print(f"Cell {number} broke down: {error}")
        else:
            extremes.append((run.voltage.min(), run.voltage.max(), run.channels["temperature"].max()))
    if extremes:
        low, high, hottest = np.array(extremes).T
        inside = np.sum((low >= cell.voltage_min) & (high <= cell.voltage_max) & (hottest <= HOTTEST))
        print(
            f"{inside} of {cells} cells keep the limits: {low.min():.3f} to {high.max():.3f} V, at most "
            f"{hottest.max() - 273.15:.1f} C"
        )


def row(title: str, values: Any) -> None:
    print(f"  {title:<20}{''.join(f'{value:10.3f}' for value in (*values, rms(values)))}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cell", default="chen2020")
    parser.add_argument("--cells", type=int, default=20)
    parser.add_argument("--fits", type=int, nargs=2, help="fit only so many cells: of the design, and of HPPC")
    parser.add_argument("--lab", nargs="?", type=Path, const=LAB_CELL, metavar="SCRIPT")
    parser.add_argument("--tests", type=int, default=1)
    args = parser.parse_args()
    if args.lab == LAB_CELL and args.cell != "chen2020":
        parser.error("the laboratory cell is an LG M50, so --lab needs --cell chen2020, or a script for your cell")
    args.folder.mkdir(parents=True, exist_ok=True)
    cell = load_cell(args.cell)
    running = lab_plant(args.lab, args.folder) if args.lab else own_plant(cell)

    def plant(protocol: Protocol, number: int, repeat: int) -> tuple[Measurement, dict[str, float]]:
        name = f"run{number}_{repeat}_{zlib.crc32(protocol.current.tobytes())}.pickle"
        return kept(args.folder / name, partial(running, protocol, number, repeat))

    made, seconds = kept(args.folder / "design.pickle", lambda: timed_design(cell))
    print(f"The design took {seconds:.0f} s of processor time.")
    print(" " * 22 + "".join(f"{name:>10}" for name in (*DEFAULT_PARAMETERS, "all")))
    row("promised", [p.std for p in made.parameters.values()])
    hppc = next(baseline.protocol for baseline in made.baselines if baseline.name == "HPPC")
    fits = args.fits or (args.cells, args.cells)
    for name, protocol, cells, tests in [("designed", made.protocol, fits[0], args.tests), ("HPPC", hppc, fits[1], 1)]:
        outcomes = [
            kept(
                args.folder / f"{name}-{tests}-{number}.pickle", partial(outcome, cell, plant, protocol, number, tests)
            )
            for number in range(cells)
        ]
        if outcomes:
            show(name, outcomes)
    show_limits(cell, plant, made.protocol, args.cells)


if __name__ == "__main__":
    main()
