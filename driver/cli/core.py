"""The commands `design`, `fit` and `simulate`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import common, show
from .common import DEFAULT_CELL, option, progress_bar, say, with_read_options

if TYPE_CHECKING:
    from ...data import Cell, Measurement, ReadOptions

Number = float | None

# Rows times least-squares solves that take about twice as long as starting the workers does.
_WORTH_WORKERS = 40_000
_MANY_STARTS = 6


def design(
    *,
    out: common.OutFolderOption,
    cell: common.OptionalCellOption = None,
    model: common.ModelOption = "spme",
    after: Annotated[
        str | None, option("--after", "RESULT", "Continue from a fit or a run: its folder or its result.json.")
    ] = None,
    duration: Annotated[
        Number, option("--duration", "SECONDS", "Length of the test: 1000, or at most 7200 with --target-std.")
    ] = None,
    target_std: Annotated[
        Number, option("--target-std", "X", "Find the shortest test that gives every scale this deviation.")
    ] = None,
    step: Annotated[float, option("--step", "SECONDS", "Time between samples, and between current changes.")] = 5.0,
    min_hold: Annotated[Number, option("--min-hold", "SECONDS", "Hold each current for at least this long.")] = None,
    blocks: Annotated[int, option("--blocks", "N", "Design the test in this many parts, one after another.")] = 1,
    max_c_rate: Annotated[float, option("--max-c-rate", "C", "Current limit in both directions.")] = 1.0,
    max_charge_c_rate: Annotated[Number, option("--max-charge-c-rate", "C", "Current limit on charge.")] = None,
    max_discharge_c_rate: Annotated[
        Number, option("--max-discharge-c-rate", "C", "Current limit on discharge.")
    ] = None,
    min_voltage: Annotated[Number, option("--min-voltage", "VOLTS", "Lowest voltage; by default the cell's.")] = None,
    max_voltage: Annotated[Number, option("--max-voltage", "VOLTS", "Highest voltage; by default the cell's.")] = None,
    soc: common.SocOption = None,
    min_soc: Annotated[float, option("--min-soc", "X", "Lowest state of charge.")] = 0.0,
    max_soc: Annotated[float, option("--max-soc", "X", "Highest state of charge.")] = 1.0,
    min_stoichiometry: Annotated[float, option("--min-stoichiometry", "X", "Emptiest particle surface.")] = 0.001,
    max_stoichiometry: Annotated[float, option("--max-stoichiometry", "X", "Fullest particle surface.")] = 0.999,
    return_to_start: Annotated[bool, option("--return-to-start", None, "End at the initial state of charge.")] = False,
    noise: common.NoiseOption = 0.0003,
    estimate: common.EstimateOption = None,
    nuisance: Annotated[
        str | None, option("--nuisance", "A,B", "Parameters that are unknown, but of no interest.")
    ] = None,
    criterion: Annotated[
        str | None, option("--criterion", "NAME", "A (the default: sum of variances), D, E or worst.")
    ] = None,
    robust: Annotated[bool, option("--robust", None, "Design for cells that differ from the guess.")] = False,
    uncertainty: Annotated[
        Number, option("--uncertainty", "X", "With --robust: the relative deviation of every parameter.")
    ] = None,
    check_model: Annotated[
        bool, option("--check-model", None, "Check voltage and plating on the P2D, and back off if needed.")
    ] = False,
    min_plating_margin: Annotated[
        float, option("--min-plating-margin", "VOLTS", "With --check-model: least anode potential against lithium.")
    ] = 0.0,
    scale: common.ScaleOption = None,
    temperature: common.TemperatureOption = None,
    engine: common.EngineOption = "auto",
    solver: common.SolverOption = "bundled",
    mesh: common.MeshOption = None,
    volumes: common.VolumesOption = None,
    seed: common.SeedOption = 0,
) -> None:
    """Compute the current profile that pins the parameters down best.

    Writes protocol.bdf.csv, result.json and report.html. The cell is doyle1996, unless --cell or --after gives one.
    """
    from ... import doe
    from ..output import check_folder
    from ..priors import load_prior, result_path
    from ..saving import DESIGN_FILES, save

    folder = check_folder(out, DESIGN_FILES, [cell, result_path(after) if after else None])
    if min_plating_margin and not check_model:
        common.refuse("--min-plating-margin is checked on the P2D; add --check-model.")
    source, prior = (DEFAULT_CELL if cell is None else cell, None) if after is None else load_prior(after, cell)
    with progress_bar() as progress:
        result = doe.design(
            common.open_cell(source, temperature),
            model,
            progress=progress,
            prior=prior,
            duration=duration,
            target_std=target_std,
            step=step,
            min_hold=min_hold,
            blocks=blocks,
            max_c_rate=max_c_rate,
            max_charge_c_rate=max_charge_c_rate,
            max_discharge_c_rate=max_discharge_c_rate,
            min_voltage=min_voltage,
            max_voltage=max_voltage,
            soc=soc,
            min_soc=min_soc,
            max_soc=max_soc,
            min_stoichiometry=min_stoichiometry,
            max_stoichiometry=max_stoichiometry,
            return_to_start=return_to_start,
            noise=noise,
            estimate=common.parse_names(estimate),
            nuisance=common.parse_names(nuisance) or (),
            criterion=criterion,
            robust=robust,
            uncertainty=uncertainty,
            check_model=check_model,
            min_plating_margin=min_plating_margin,
            scales=common.parse_scales(scale),
            engine=engine,
            solver=solver,
            mesh=common.parse_mesh(mesh, volumes),
            seed=seed,
        )
        progress("Writing the report", None)
        written = save(result, folder)
    show.design(result)
    show.written(folder, written)


@with_read_options
def fit(
    data: Annotated[list[str], typer.Argument(metavar="DATA...", help="Logs with time, current and voltage.")],
    *,
    out: common.OutFolderOption,
    cell: common.CellOption = DEFAULT_CELL,
    model: common.ModelOption = "spme",
    each: Annotated[bool, option("--each", None, "Fit every file as its own cell, and write one table.")] = False,
    soc: Annotated[
        list[float] | None,
        option("--soc", "X", "Initial state of charge, once or for each file; by default from the first voltage."),
    ] = None,
    estimate: common.EstimateOption = None,
    bound: Annotated[
        list[str] | None, option("--bound", "NAME=LOW:HIGH", "The range of a parameter's scale. Repeatable.")
    ] = None,
    prior: Annotated[
        list[str] | None, option("--prior", "NAME=MEAN:STD", "A Gaussian prior on a parameter's scale. Repeatable.")
    ] = None,
    noise: Annotated[
        Number, option("--noise", "VOLTS", "Standard deviation of the voltage noise; by default estimated.")
    ] = None,
    white_noise: Annotated[bool, option("--white-noise", None, "Take the residuals to be uncorrelated.")] = False,
    starts: Annotated[int, option("--starts", "N", "Starting points, against a local minimum.")] = 3,
    profile: Annotated[bool, option("--profile", None, "Take the intervals from the profile likelihood.")] = False,
    bootstrap: Annotated[int, option("--bootstrap", "N", "Check the intervals on N simulated repeats.")] = 0,
    check_model: Annotated[
        bool, option("--check-model", None, "Estimate each parameter's bias from using an SPMe, not the P2D.")
    ] = False,
    validate: Annotated[
        list[str] | None, option("--validate", "FILE", "Score the fit on a run that it has not seen. Repeatable.")
    ] = None,
    max_rows: Annotated[int, option("--max-rows", "N", "Thin a longer log to about this many rows.")] = 10_000,
    scale: common.ScaleOption = None,
    temperature: common.TemperatureOption = None,
    engine: common.EngineOption = "auto",
    solver: common.SolverOption = "bundled",
    mesh: common.MeshOption = None,
    volumes: common.VolumesOption = None,
    seed: common.SeedOption = 0,
    jobs: common.JobsOption = None,
    scheduler: common.SchedulerOption = None,
    read: "ReadOptions",
) -> None:
    """Fit a cell's parameters to measured runs.

    Writes cell.toml, cell.bpx.json, result.json and report.html; with --each, a folder of these for each file.
    """
    from ... import estimation
    from ..batch import fit_each, folder_names
    from ..output import check_folder
    from ..parallel import open_executor
    from ..saving import FIT_FILES, batch_files, save

    names = batch_files(folder_names(data)) if each else FIT_FILES
    folder, guess = check_folder(out, names, [cell, *data, *(validate or ())]), common.open_cell(cell, temperature)
    options: dict[str, Any] = {
        "soc": soc or None,
        "estimate": common.parse_names("default" if estimate is None else estimate),
        "bounds": common.parse_pairs("--bound", bound, "D_e=0.5:2"),
        "priors": common.parse_pairs("--prior", prior, "D_e=1:0.2"),
        "noise": noise,
        "correlated": not white_noise,
        "starts": starts,
        "profile": profile,
        "bootstrap": bootstrap,
        "check_model": check_model,
        "max_rows": max_rows,
        "scales": common.parse_scales(scale),
        "engine": engine,
        "solver": solver,
        "mesh": common.parse_mesh(mesh, volumes),
        "seed": seed,
    }
    estimation.FitOptions(**options)  # a mistyped option is reported before a long log is read
    runs = [] if each else [_measurement(path, read, guess) for path in data]
    options["validate"] = [_measurement(path, read, guess) for path in validate or ()]
    if jobs is None and scheduler is None and not (len(data) > 1 if each else _repays_workers(runs, model, options)):
        jobs = 1
    with open_executor(jobs, scheduler) as executor, progress_bar() as progress:
        result = (
            fit_each(data, guess, model, read=read, progress=progress, executor=executor, **options)
            if each
            else estimation.fit(runs, guess, model, progress=progress, executor=executor, **options)
        )
        progress("Writing the report", None)
        written = save(result, folder, executor=executor)
    if isinstance(result, estimation.Fit):
        show.fit(result)
    else:
        show.batch(result)
    show.written(folder, written)


def _measurement(path: str, read: "ReadOptions", cell: "Cell") -> "Measurement":
    from ...data import Measurement, read_log

    log = read_log(path, read, one_c=cell.one_c)
    say(log.summary())
    assert isinstance(log.series, Measurement)
    return log.series


def _repays_workers(runs: list["Measurement"], model: str, options: dict[str, Any]) -> bool:
    solves = options["bootstrap"] + (options["starts"] if options["starts"] >= _MANY_STARTS else 0)
    solves += 8 * len(options["estimate"]) * options["profile"]  # about eight points on each profile
    rows = sum(min(len(run.time), options["max_rows"]) for run in runs)
    return solves * rows * (20 if model == "p2d" else 1) >= _WORTH_WORKERS


@with_read_options
def simulate(
    *,
    current: Annotated[str, option("--current", "FILE", "A protocol or a log, with time and current.")],
    out: common.OutFileOption,
    cell: common.CellOption = DEFAULT_CELL,
    model: common.ModelOption = "spme",
    soc: common.SocOption = None,
    noise: common.NoiseOption = 0.0,
    seed: common.SeedOption = 0,
    scale: common.ScaleOption = None,
    temperature: common.TemperatureOption = None,
    mesh: common.MeshOption = None,
    volumes: common.VolumesOption = None,
    read: "ReadOptions",
) -> None:
    """Compute a cell's voltage under a given current.

    Writes Battery Data Format CSV, with one row for each row of the input.
    """
    from ... import models
    from ...data import read_log, write_bdf
    from ..output import check_csv

    path, chosen = check_csv(out, [current, cell]), common.open_cell(cell, temperature)
    scales, sizes = common.parse_scales(scale), common.parse_mesh(mesh, volumes)
    log = read_log(current, read, need_voltage=False, one_c=chosen.one_c)
    say(log.summary())
    with progress_bar() as progress:
        progress("Simulating", None)
        result = models.simulate(log.series, chosen, model, scales=scales, soc=soc, noise=noise, seed=seed, mesh=sizes)
    write_bdf(result, path)
    show.simulation(result, log.series, chosen.initial_soc if soc is None else soc)
    say(f"Wrote {path}")


COMMANDS: list[Callable] = [design, fit, simulate]
