"""The command `design`."""

from typing import TYPE_CHECKING, Annotated

from . import flags
from .estimates import say_parameters
from .flags import DEFAULT_CELL, option
from .parsing import open_cell, parse_mesh, parse_names, parse_pairs, parse_scales, parse_temperature, refuse
from .terminal import progress_bar, say, say_notes, say_table, say_written
from .verbose import Verbose

if TYPE_CHECKING:
    from ...doe import Design

Number = float | None
Text = str | None


def design(
    *,
    out: flags.OutFolderOption,
    cell: flags.OptionalCellOption = None,
    model: flags.ModelOption = None,
    effects: flags.EffectsOption = "auto",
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
    soc: flags.SocOption = None,
    choose_soc: Annotated[bool, option("--choose-soc", None, "Choose the initial state of charge too.")] = False,
    min_soc: Annotated[float, option("--min-soc", "X", "Lowest state of charge.")] = 0.0,
    max_soc: Annotated[float, option("--max-soc", "X", "Highest state of charge.")] = 1.0,
    min_stoichiometry: Annotated[float, option("--min-stoichiometry", "X", "Emptiest particle surface.")] = 0.001,
    max_stoichiometry: Annotated[float, option("--max-stoichiometry", "X", "Fullest particle surface.")] = 0.999,
    return_to_start: Annotated[bool, option("--return-to-start", None, "End at the initial state of charge.")] = False,
    max_temperature: flags.MaxTemperatureOption = None,
    safety_margin: Annotated[
        float,
        option("--safety-margin", "X", "Keep the limits out to this many deviations of the prior; 0 gives that up."),
    ] = 2.0,
    noise: flags.NoiseOption = 0.0003,
    model_error: Annotated[
        Number, option("--model-error", "VOLTS", "The model's own error; by default that of --after, or 0.0003.")
    ] = None,
    no_temperature_sensor: Annotated[
        bool, option("--no-temperature-sensor", None, "The cell's temperature will not be logged.")
    ] = False,
    prior: flags.PriorOption = None,
    estimate: flags.EstimateOption = None,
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
        float, option("--min-plating-margin", "VOLTS", "The least potential of the anode against lithium.")
    ] = 0.0,
    scale: flags.ScaleOption = None,
    temperature: flags.TemperatureOption = None,
    tests: Annotated[int, option("--tests", "N", "Design a series of this many tests.")] = 1,
    min_ambient: Annotated[Text, option("--min-ambient", "T", "Choose each test's temperature, from this up.")] = None,
    max_ambient: Annotated[Text, option("--max-ambient", "T", "Choose each test's temperature, up to this.")] = None,
    engine: flags.EngineOption = "auto",
    solver: flags.SolverOption = "bundled",
    mesh: flags.MeshOption = None,
    volumes: flags.VolumesOption = None,
    seed: flags.SeedOption = 0,
    verbose: Verbose = False,
) -> None:
    """Compute the current profile that pins the parameters down best.

    Writes protocol.bdf.csv, result.json and report.html. The cell is doyle1996, unless --cell or --after gives one.
    """
    from ... import doe
    from ...models import Prior, checks
    from ...models.catalogue import choose_effects, find_model
    from ..report.saving import DESIGN_FILES, save
    from ..results.output import check_folder
    from ..results.reading import load_prior, result_path

    folder = check_folder(out, DESIGN_FILES, [cell, result_path(after) if after else None])
    if after is not None and prior:
        refuse("--after brings its own prior; leave out --prior.")
    source, known = (DEFAULT_CELL if cell is None else cell, None) if after is None else load_prior(after, cell)
    chosen = open_cell(source)
    found = find_model(model, chosen)
    names = parse_names(estimate, found.estimate)
    if prior:
        beliefs = checks.spelled(found.complete(chosen), parse_pairs("--prior", prior, "D_e=1:0.2"))
        for _, std in beliefs.values():
            checks.number("prior", std, 0, above=True)
        known, names = Prior.independent(beliefs), names or found.estimate
    if min_plating_margin and not (check_model or choose_effects(effects, chosen, found) or (known and known.wanted)):
        refuse("--min-plating-margin is checked on the P2D; add --check-model.")

    def kelvin(text: Text, flag: str) -> Number:
        return None if text is None else parse_temperature(text, flag)

    with progress_bar() as progress:
        result = doe.design(
            chosen,
            model,
            progress=progress,
            prior=known,
            effects=effects,
            temperature=kelvin(temperature, "--temperature"),
            max_temperature=kelvin(max_temperature, "--max-temperature"),
            min_ambient=kelvin(min_ambient, "--min-ambient"),
            max_ambient=kelvin(max_ambient, "--max-ambient"),
            tests=tests,
            safety_margin=safety_margin,
            model_error=model_error,
            temperature_sensor=not no_temperature_sensor,
            choose_soc=choose_soc,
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
            estimate=names,
            nuisance=parse_names(nuisance) or (),
            criterion=criterion,
            robust=robust,
            uncertainty=uncertainty,
            check_model=check_model,
            min_plating_margin=min_plating_margin,
            scales=parse_scales(scale),
            engine=engine,
            solver=solver,
            mesh=parse_mesh(mesh, volumes),
            seed=seed,
        )
        progress("Writing the report", None)
        written = save(result, folder)
    for made in (result, *result.following):
        _show_design(made)
    say_written(folder, written)


def _show_design(result: "Design") -> None:
    from ..report.design_safety import obstacle_sentences, safety_sentences
    from ..report.page import number
    from ..report.wording import CRITERIA, solved_by, times_longer

    criterion, soc, voltage = result.criterion, result.state_of_charge, result.protocol.voltage
    at = f" at {result.ambient - 273.15:.4g} C" if result.effects and result.ambient else ""
    say(f"A {result.protocol.duration:g} s test of {result.cell.name}{at} ({solved_by(result)})")
    say(f"State of charge {soc[0]:.3f} to {soc[-1]:.3f}, voltage between {voltage.min():.3f} and {voltage.max():.3f} V")
    say(f"Criterion {criterion.name}, {CRITERIA[criterion.name]}: {number(criterion.value, 4)}")
    say_parameters(result.parameters, result.cell)
    rows = [[b.name, number(b.criterion), times_longer(b.times_longer)] for b in result.baselines]
    say_table(["usual test", "criterion", "time to do as well"], rows)
    say()
    if check := result.model_check:
        say(
            f"On the P2D: {check.voltage[1:].min():.3f} to {check.voltage[1:].max():.3f} V, and the anode stays "
            f"{1e3 * check.plating_margin[1:].min():.0f} mV above plating"
        )
    for sentence in (*safety_sentences(result), *obstacle_sentences(result)):
        say(sentence)
    if result.robustness:
        say(f"Expected criterion over the uncertain cells: {number(result.robustness.expected_criterion, 4)}")
    say_notes(result.notes)
