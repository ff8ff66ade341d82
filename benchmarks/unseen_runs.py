"""Fits of measured cells on runs that they have not seen, beside the equivalent circuit: the table of docs/fit.md.

    python benchmarks/unseen_runs.py [NAME ...] [--outside DIR]

Every run is scored on all its rows. Where a log has a constant-voltage step, celldoe holds the voltage as the cycler
did and the circuit is given the current, so both are also scored without those rows.
"""

import argparse
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from circuit_baseline import Circuit, read_run, rms
from locations import add_outside_option, required

from celldoe.data import read_measurement
from celldoe.estimation import Comparison, fit
from celldoe.models.cycler.replay import voltage_holds


class Study(NamedTuple):
    folder: str
    fitted: tuple[str, ...]  # patterns; the slow run first
    unseen: tuple[str, ...]  # without any, each run is left out in turn
    cell: str = "auto"
    circuit: dict[str, Any] | None = None
    temperature: float | None = None


STUDIES = {
    "panasonic": Study("panasonic_18650pf", ("c20*", "hppc*"), ("us06*", "1c*"), circuit={}),
    "a123": Study(
        "a123_26650",
        ("c30_dis*", "c30_chg*", "udds25*"),
        ("dyn*", "cccv2c*"),
        circuit={"hysteresis": True, "slowest": 60},
    ),
    "m50t": Study("lg_m50t", ("c20*", "hppc*"), (), temperature=296.15),
    "m50t_chen2020": Study("lg_m50t", ("c20*", "hppc*"), (), "chen2020", temperature=296.15),
    "nmc_pouch": Study("ae_nmc_pouch", ("*Drive*",), ("*Co20*", "*1C*"), "bpx/nmc_pouch_cell_BPX.json"),
    "lfp_18650": Study("ae_lfp_18650", ("*Co20*", "*1C*"), (), "bpx/lfp_18650_cell_BPX.json"),
    "m50_rates": Study("lg_m50_rates", ("*.csv",), (), "chen2020"),
}


def outside_holds(run: Comparison, one_c: float) -> np.ndarray:
    rows = np.ones(len(run.measurement.time), dtype=bool)
    for hold in voltage_holds(run.measurement, one_c):
        rows[hold.first : hold.last + 1] = False
    return rows


def run_study(name: str, study: Study, outside: Path) -> tuple[list[Comparison], list[float]]:
    """The predictions, and their errors over the circuit's."""
    folder = required(outside / "measured" / study.folder)
    fitted, unseen = ([path for own in patterns for path in sorted(folder.glob(own))] for patterns in study[1:3])
    began = time.process_time()
    result = fit(
        list(map(read_measurement, fitted)),
        required(outside / study.cell) if "/" in study.cell else study.cell,
        validate=list(map(read_measurement, unseen)),
        leave_one_out=not unseen,
        temperature=study.temperature,
    )
    print(f"{name}: {result.cell.name}, {result.model}, {result.solver.status}, {time.process_time() - began:.0f} s")
    print("  fitted: " + ", ".join(f"{1e3 * run.rmse:.1f}" for run in result.runs) + " mV")
    predicted = list(result.validation or result.left_out)
    circuit = None if study.circuit is None else Circuit(list(map(read_run, fitted)), **study.circuit)
    ratios = []
    for index, run in enumerate(predicted):
        line = f"  {run.measurement.name}: {1e3 * run.rmse:.1f} mV, and {1e3 * run.rmse_before:.1f} before the fit"
        if not run.followed:
            print(f"{line}; only {len(run.voltage)} rows are followed")
            continue
        line += f"; {run.coverage:.0%} within {1e3 * (run.band_width or 0):.0f} mV; {run.charge_short:.3f} A h short"
        if circuit:
            log = read_run(unseen[index])
            theirs = np.interp(
                run.measurement.time, log.time, circuit.voltage(log, circuit.start_of(log)) - log.voltage
            )
            ratios.append(run.rmse / rms(theirs))
            line += f"; the circuit {1e3 * rms(theirs):.1f} mV"
            if not (rows := outside_holds(run, result.cell.one_c)).all():
                ours = (run.voltage - run.measurement.voltage)[rows]
                line += f"; without the CV step {1e3 * rms(ours):.1f} and {1e3 * rms(theirs[rows]):.1f} mV"
        print(line, flush=True)
    print(f"  on average {1e3 * np.mean([run.rmse for run in predicted]):.1f} mV", flush=True)
    return predicted, ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(STUDIES)}; all by default")
    add_outside_option(parser)
    args = parser.parse_args()
    if unknown := set(args.names) - set(STUDIES):
        parser.error(f"there is no study {min(unknown)!r}")
    outcomes = [run_study(name, STUDIES[name], args.outside) for name in args.names or STUDIES]
    runs = [run for predicted, _ in outcomes for run in predicted if run.followed]
    if ratios := [ratio for _, own in outcomes for ratio in own]:
        mean = np.exp(np.mean(np.log(ratios)))
        print(f"Over the circuit's error: {mean:.2f} in the geometric mean, and {max(ratios):.2f} at most")
    rows = [len(run.voltage) for run in runs]
    covered = [run.coverage or 0.0 for run in runs]
    widths = [(run.band_width or np.inf) / run.rmse for run in runs]
    print(
        f"In the band: {np.average(covered, weights=rows):.0%} of all {sum(rows)} rows, and {np.mean(covered):.0%} of "
        f"a run's on average. Its half width is {np.median(widths):.1f} times the error, in the median."
    )


if __name__ == "__main__":
    main()
