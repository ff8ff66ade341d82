"""Which assumptions matter? Each is halved and doubled, and the fits and designs that read it are made again.

    python benchmarks/assumptions.py [NAME ...] [--outside DIR] [--jobs 2]

A NAME is the beginning of an assumption's, such as `discrepancy` or `prior.cooling`. Each row gives the largest change
in any case: of an estimate in standard deviations, of a standard deviation, of an unseen run's error or band, of a
criterion.
"""

import argparse
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from locations import VARIED_HOUR, add_outside_option, required

from celldoe.data import Protocol, load_cell, read_measurement, read_protocol, read_spectra
from celldoe.data.cells.scales import curves, naming, traits
from celldoe.doe import DesignOptions
from celldoe.doe.designer import design_series
from celldoe.estimation import FitOptions, fit_checkups
from celldoe.estimation.fitter import fit_requests
from celldoe.estimation.start.requests import requests_for
from celldoe.models import impedance, simulate
from celldoe.models.assumptions import DEFAULT_ASSUMPTIONS, Assumptions

MATTERS = (0.5, 0.2, 0.2, 0.1)  # the change in each column from which an assumption is marked
FLAWS = {"D_s_p": 0.7, "k_n": 1.5, "lithium": 0.97, "R_series": 2.5, "negative.hysteresis_half_width": 1.8}
LOSSES = {"lithium": 0.88, "active_n": 0.9, "active_p": 0.95, "R_series": 2.5, "k_n": 0.7}
PRIORS = ("bruggeman", "transference_number", "electrolyte.diffusivity", "diffusivity", "rate_constant")
PRIORS += ("active_fraction", "lithium", "series_resistance", "heat_capacity", "cooling", "hysteresis_half_width")
PRIORS += ("hysteresis_rate", "diffusivity_activation_energy", "rate_constant_activation_energy")
PRIORS += ("electrolyte.conductivity", "thermodynamic_factor", "sensor_lag", "sensor_share")


class Outcome(NamedTuple):
    scales: Any = ()
    stds: Any = ()
    unseen_errors: Any = ()
    criteria: Any = ()


def fitted(runs: list, cell: str, assumptions: Assumptions, model: str = "spme", **options: Any) -> Outcome:
    result = fit_requests(requests_for(FitOptions(engine="reduced", **options), runs, cell, model, assumptions))
    scales, stds = np.array([(p.scale, p.std or np.nan) for p in result.parameters.values()]).T
    unseen = (*result.left_out, *result.validation)
    return Outcome(scales, stds, [figure for run in unseen for figure in (run.rmse, run.band_width)])


def measured_cell(assumptions: Assumptions, outside: Path, cell: str = "chen2020") -> Outcome:
    runs = [read_measurement(path) for path in sorted(required(outside / "measured" / "lg_m50t").glob("*.csv"))]
    return fitted(runs, cell, assumptions, temperature=296.15)


def cell_from_its_logs(assumptions: Assumptions, outside: Path) -> Outcome:
    return measured_cell(assumptions, outside, "auto")


def simulated_cell(assumptions: Assumptions, outside: Path) -> Outcome:
    """A P2D with a logged temperature. The fit has half of its hour, from within a rest, and predicts the other."""
    run = simulate(read_protocol(VARIED_HOUR), "chen2020", "p2d", soc=0.9, scales=FLAWS, effects="all", noise=3e-4)
    middle = len(run.time) // 2
    relaxing = middle + int(np.argmax((run.current[middle:-1] != 0) & (run.current[middle + 1 :] == 0))) + 2
    return fitted([run.take(slice(relaxing, None))], "chen2020", assumptions, validate=[run.take(slice(middle))])


def cell_with_spectra(assumptions: Assumptions, outside: Path) -> Outcome:
    """Half an hour's log, and three spectra of the same P2D."""
    truth = {"scales": FLAWS, "effects": "all"}
    run = simulate(read_protocol(VARIED_HOUR).take(slice(361)), "chen2020", "p2d", soc=0.9, noise=3e-4, **truth)
    spectra = impedance("chen2020", soc=[0.2, 0.5, 0.8], scales=FLAWS, noise=0.003).spectra
    return fitted([run, *spectra], "chen2020", assumptions, "p2d", leave_one_out=False)


def measured_spectra(assumptions: Assumptions, outside: Path) -> Outcome:
    spectra = read_spectra(required(outside / "measured" / "lg_m50lt" / "spectra.csv")).spectra
    return fitted([own for own in spectra if 0.15 < own.soc < 0.85], "chen2020", assumptions, "p2d")


def aged_cell(assumptions: Assumptions, outside: Path) -> Outcome:
    """The estimates are the losses between two check-ups."""
    steps = ["Rest for 5 minutes", "Discharge at C/10 until 2.5 V (2 minute period)", "Rest for 30 minutes"]
    steps += ["Charge at C/2 for 1 hour (30 second period)", "Discharge at 1C for 30 seconds", "Rest for 2 minutes"]
    logs = [
        simulate(cell="chen2020", model="p2d", steps=steps, soc=0.98, scales=scales, noise=3e-4, seed=seed)
        for seed, scales in enumerate([{}, LOSSES])
    ]
    with patch("celldoe.estimation.ageing.fitter.DEFAULT_ASSUMPTIONS", assumptions):
        last = fit_checkups(logs, "chen2020", "spme", engine="reduced").checkups[-1]
    changes = (last.lost_lithium, last.lost_negative, last.lost_positive, last.added_resistance)
    return Outcome([own.value for own in changes], [own.std for own in changes])


def ideal_cell(assumptions: Assumptions, outside: Path) -> Outcome:
    """With noise that is slightly correlated."""
    rng = np.random.default_rng(0)
    currents = load_cell("doyle1996").one_c * np.repeat(rng.uniform(-0.5, 1, 40), 5)
    run = simulate(Protocol.from_steps(currents, 5.0), "doyle1996", "spme")
    noise = np.convolve(rng.normal(0, 3e-4, len(run.time)), [1.0, 0.2], "same")
    return fitted([replace(run, voltage=run.voltage + noise)], "doyle1996", assumptions)


def designed(cell: str, assumptions: Assumptions, **options: Any) -> Outcome:
    made = design_series(DesignOptions(engine="reduced", **options), load_cell(cell), "spme", assumptions=assumptions)
    return Outcome(criteria=[made.criterion.value])


def safe_design(assumptions: Assumptions, outside: Path) -> Outcome:
    return designed("chen2020", assumptions, soc=0.3, duration=300, step=10, max_c_rate=3, max_temperature=305.15)


def robust_design(assumptions: Assumptions, outside: Path) -> Outcome:
    return designed("doyle1996", assumptions, duration=200, step=10, robust=True, max_c_rate=2)


def generic_design(assumptions: Assumptions, outside: Path) -> Outcome:
    """Of a cell that is only typical of its chemistry, with one spectrum, on the SPMe's frequencies."""
    return designed("nmc", assumptions, soc=0.6, duration=300, step=10, spectra=[0.5])


CASES = {
    "autoregression": [ideal_cell],
    "balancing": [cell_from_its_logs],
    "degradation": [aged_cell],
    "discrepancy.generic_voltage": [generic_design],
    "initial_state.prepared_soc_std": [safe_design, cell_with_spectra],
    "safety": [safe_design],
    "safety.ideal_radius": [robust_design],
    "spectra": [cell_with_spectra, measured_spectra],
    "spectra.noise": [generic_design],
    "spectra.usual_overpotential": [generic_design],
}


def cases_of(name: str) -> list[Callable[[Assumptions, Path], Outcome]]:
    return CASES.get(name) or CASES.get(name.partition(".")[0], [measured_cell, simulated_cell])


def all_names() -> list[str]:
    groups = {group.name: getattr(DEFAULT_ASSUMPTIONS, group.name) for group in fields(Assumptions)}
    names = [f"{group}.{field.name}" for group, record in groups.items() for field in fields(record)]
    return [*names, *(f"prior.{field}" for field in PRIORS), *(f"curve.{field}" for field in curves.CURVES)]


@contextmanager
def changed(name: str, factor: float) -> Iterator[Assumptions]:
    group, _, field = name.partition(".")
    if group not in ("prior", "curve"):
        record = getattr(DEFAULT_ASSUMPTIONS, group)
        value = getattr(record, field) * factor
        if field in ("overfit_inflation", "near_tie"):  # a factor of 1 is none
            value = 1 + (getattr(record, field) - 1) * factor
        yield replace(DEFAULT_ASSUMPTIONS, **{group: replace(record, **{field: value})})
        return
    table: Any = traits.TRAITS if group == "prior" else curves.CURVES
    try:
        with patch.dict(table, {field: replace(table[field], spread=factor * table[field].spread)}):
            forget_parameters()
            yield DEFAULT_ASSUMPTIONS
    finally:
        forget_parameters()


def forget_parameters() -> None:
    naming.find_parameter.cache_clear()
    curves.coefficients.cache_clear()


@cache
def as_it_is(case: Callable[[Assumptions, Path], Outcome], outside: Path) -> Outcome:
    return case(DEFAULT_ASSUMPTIONS, outside)


def largest_changes(outside: Path, name: str) -> list[float]:
    changes: list[list[float]] = [[], [], [], []]
    for case in cases_of(name):
        usual = as_it_is(case, outside)
        for factor in (0.5, 2.0):
            with changed(name, factor) as assumptions:
                other = case(assumptions, outside)
            changes[0] += list(np.abs(np.subtract(other.scales, usual.scales)) / usual.stds)
            for column in (1, 2, 3):
                changes[column] += list(np.expm1(np.abs(np.log(np.divide(other[column], usual[column])))))
    return [float(np.nanmax(column)) if column else np.nan for column in changes]


def verdict(changes: list[float]) -> str:
    if np.any(np.greater_equal(changes, MATTERS)):
        return "matters"
    return "" if np.nansum(changes) else "no case is near it, or reads it"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--jobs", type=int, default=1)
    add_outside_option(parser)
    args = parser.parse_args()
    names = [name for name in all_names() if name.startswith(tuple(args.names or [""]))]
    if not names:
        parser.error(f"no assumption has such a name; there are {', '.join(all_names())}")
    print(f"{'':42}{'estimate':>10}{'its std':>10}{'unseen':>10}{'criterion':>10}")
    with ProcessPoolExecutor(args.jobs) as pool:
        for name, changes in zip(names, pool.map(partial(largest_changes, args.outside), names), strict=True):
            columns = "".join(" " * 10 if np.isnan(change) else f"{change:10.2f}" for change in changes)
            print(f"{name:42}{columns}  {verdict(changes)}".rstrip(), flush=True)


if __name__ == "__main__":
    main()
