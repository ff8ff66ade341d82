from dataclasses import replace

import numpy as np
import pytest

from celldoe.data import InputError, load_cell
from celldoe.doe import DesignOptions, design, pyomo_doe
from celldoe.doe.baselines import laboratory_tests
from celldoe.doe.constraints.limits import ConstraintEvaluator
from celldoe.doe.search import steps
from celldoe.driver.report.design_safety import safety_sentences
from celldoe.estimation import fit
from celldoe.models import Prior, simulate
from celldoe.solvers import SolveError

pytestmark = pytest.mark.slow

CELL = load_cell("chen2020")
# Few unknowns and few holds keep these quick, and one set of arguments is compiled once.
SMALL = {"effects": "heat,resistance", "estimate": ["k_n", "D_e"], "step": 10, "min_hold": 30, "engine": "reduced"}
WARM = {**SMALL, "soc": 0.7, "duration": 600, "max_c_rate": 2, "max_temperature": 303.15}


def small(**options):
    return design(CELL, "spme", **{**SMALL, "soc": 0.6, "duration": 180, **options})


def problem_of(**given):
    options = DesignOptions(**given)
    return options.problem(CELL, "spme", options.step_count())


@pytest.fixture(scope="module")
def warm():
    return design(CELL, "spme", **WARM)


def broken(made, count):
    """Of so many cells from the prior: those that get too hot, and those that plate or break another limit."""
    problem, hot, other = problem_of(**WARM), 0, 0
    cells = problem.chance.cells
    for coordinates in np.random.default_rng(1).standard_normal((count, len(cells))):
        values = problem.values | cells.named(cells.from_standard_normal(coordinates))
        run = problem.chance.model.respond(made.protocol, values)
        hot += run.greatest["temperature"].max() > 303.15
        other += run.failure is not None or run.least["plating margin"].min() < 0 or run.voltage.max() > 4.2
    return hot, other


def test_the_limits_hold_on_cells_from_the_prior_unless_that_is_given_up(warm):
    hot, other = broken(warm, 40)
    assert hot <= 2 and other <= 2  # 2.3 % for each limit
    assert warm.safety.greatest["temperature"].max() == pytest.approx(302.65, abs=0.5)
    bold = design(CELL, "spme", **WARM, safety_margin=0)
    assert sum(broken(bold, 20)) >= 8
    assert "guessed cell alone" in bold.notes[-1] and bold.criterion.value < warm.criterion.value
    guessed = simulate(bold.protocol, CELL, "p2d", soc=0.7, effects="heat")
    assert guessed.plating_margin.min() >= 0 and guessed.channels["temperature"].max() <= 303.15


@pytest.mark.parametrize("conditions", [{"soc": 0.5}, {"soc": 0.95}, {"soc": 0.5, "temperature": 283.15}], ids=str)
def test_the_promise_is_the_posterior_of_a_fit_to_the_noise_free_run(conditions):
    made = design(CELL, "spme", duration=300, step=10, min_hold=30, effects="all", engine="reduced", **conditions)
    run = simulate(made.protocol, CELL, "spme", effects="all", **conditions)
    fitted = fit(run, CELL, "spme", effects="all", noise=0.0003, engine="reduced")
    assert sum(p.std**2 for p in fitted.parameters.values()) == pytest.approx(made.criterion.value, rel=1e-3)
    assert {effect: list(own) for effect, own in fitted.effects.items()} == {
        e: list(o) for e, o in made.effects.items()
    }
    for effect, unknowns in made.effects.items():
        for name, promised in unknowns.items():
            assert fitted.effects[effect][name].std == pytest.approx(promised.std, rel=0.01), name


def test_so_it_is_after_an_earlier_test(warm):
    options = {"effects": SMALL["effects"], "engine": "reduced"}
    made = design(CELL, "spme", **{**WARM, "duration": 120, "estimate": None}, prior=warm.expected)
    run = simulate(made.protocol, CELL, "spme", soc=0.7, effects="heat")
    fitted = fit(run, CELL, "spme", estimate=SMALL["estimate"], priors=warm.expected, noise=0.0003, **options)
    assert "contact_resistance" in fitted.effects["resistance"]
    assert [p.std for p in fitted.parameters.values()] == pytest.approx(
        [p.std for p in made.parameters.values()], rel=0.01
    )


def test_a_design_beats_the_usual_tests_with_few_steps(warm):
    assert [b.name for b in warm.baselines][-2:] == ["HPPC", "GITT"]
    assert all(warm.criterion.value < baseline.criterion for baseline in warm.baselines)
    lengths = np.diff(np.flatnonzero(np.diff(warm.protocol.current[1:], prepend=np.inf, append=np.inf)))
    assert lengths.min() >= 3 and len(lengths) <= 15


def test_an_hour_of_hppc_is_four_blocks():
    problem = problem_of(**{**SMALL, "min_hold": 10}, soc=0.9, duration=3600, max_discharge_c_rate=2)
    block = np.repeat([2, 0, -1, 0, 1, 0], [1, 4, 1, 4, 36, 44])
    assert laboratory_tests(problem)["HPPC"] == pytest.approx(np.tile(block, 4))


def test_a_sensor_helps_and_a_models_error_hinders(warm):
    designed = warm.protocol.current[1::3] / CELL.one_c

    def variances(c_rates=designed, **options):
        problem = problem_of(**WARM, **options)
        information = problem.prior + problem.fisher_of(c_rates)
        return dict(zip(problem.names, np.linalg.inv(information).diagonal(), strict=True))

    usual = variances()
    assert usual["k_n"] + usual["D_e"] == pytest.approx(warm.criterion.value)
    heating = np.where(np.arange(len(designed)) < len(designed) / 2, 1.0, 0.0)  # a design for k_n and D_e need not be
    sensed, blind = (variances(heating, temperature_sensor=own)["thermal.cooling"] for own in (True, False))
    assert blind > 1.5 * sensed
    assert variances(model_error=0.003)["k_n"] > 3 * usual["k_n"]


def test_what_is_known_lets_the_next_test_go_further(warm):
    second = design(CELL, "spme", **{**WARM, "estimate": None, "effects": "heat,resistance"}, prior=warm.expected)
    assert list(second.parameters) == ["k_n", "D_e"]
    assert second.criterion.value < 0.7 * warm.criterion.value
    assert np.mean(second.protocol.current**2) > np.mean(warm.protocol.current**2)


def test_pyomo_doe_sees_the_criterion_with_all_nuisances():
    block = small(engine="pyomo").blocks[-1]
    assert block.solver.status == "optimal"
    assert block.pyomo_doe_criterion == pytest.approx(block.after_finish, rel=0.03)
    assert block.criterion == min(block.before_finish, block.after_finish)


def test_a_long_test_goes_to_pyomo_doe_in_windows_that_each_see_the_whole_criterion(monkeypatch):
    monkeypatch.setattr(steps, "_WINDOW_ROWS", 7)
    seen = []
    run_doe = pyomo_doe.run_doe

    def recording(problem, window, criterion, *rest):
        outcome = run_doe(problem, window, criterion, *rest)
        seen.append((window.run.protocol.duration, outcome.criterion / criterion))
        return outcome

    monkeypatch.setattr(pyomo_doe, "run_doe", recording)
    made = small(engine="pyomo")
    durations, ratios = zip(*seen, strict=True)
    assert len(seen) > 1 and sum(durations) == 180
    assert ratios == pytest.approx([1] * len(seen), abs=0.06)
    assert made.criterion.value <= made.blocks[0].before_finish


def test_a_cold_start_improves_on_its_plain_pulses_and_keeps_the_limits():
    made = small(engine="pyomo", start="cold")
    assert made.solver.status == "optimal" and made.criterion.value < 0.8 * made.blocks[0].before_finish
    assert made.safety.least["plating margin"].min() > -0.002


def test_blocks_that_return_to_their_start():
    made = small(duration=240, blocks=2, return_to_start=True, criterion="D", min_soc=0.59)
    assert [block.end for block in made.blocks] == [120, 240]
    assert made.protocol.discharged[-1] == pytest.approx(0, abs=1e-5) and made.protocol.current.max() > 0
    assert made.state_of_charge.min() >= 0.59


def test_a_target_is_reached_or_its_obstacle_is_named():
    made = small(target_std=0.2, duration=300)
    assert max(p.std for p in made.parameters.values()) <= 0.2 and made.protocol.duration < 300
    with pytest.raises(InputError, match=r"Even 60 s .* is held back most by the"):
        small(target_std=0.001, duration=60)


def test_activation_energies_call_for_two_temperatures():
    wanted = ["k_n", "negative.rate_constant_activation_energy"]
    first = small(estimate=wanted, duration=90, tests=2, min_ambient=283.15, max_ambient=308.15)
    (second,) = first.following
    assert first.ambient - second.ambient >= 15
    assert second.parameters[wanted[1]].std < 0.5 * first.parameters[wanted[1]].std


def test_a_chosen_start_is_where_the_anode_is_steep():
    made = small(soc=None, choose_soc=True, estimate=["D_s_n"], duration=90)
    assert made.state_of_charge[0] < 0.4


def test_a_prior_that_says_nothing_leaves_the_physical_one_for_safety():
    blank = Prior(("k_n",), [[0.0]], {})
    told, untold = (problem_of(**WARM, prior=prior).chance.cells.information for prior in (blank, None))
    assert told == pytest.approx(untold)


def test_limits_that_cannot_be_kept_are_a_failure():
    with pytest.raises(SolveError, match="keeps the voltage"):
        small(max_voltage=3.0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_temperature": 40}, "--max-temperature is 40"),
        ({"max_temperature": 290}, "the test starts at 25 C"),
        ({"max_temperature": 310, "effects": "none"}, "add --effects all"),
        ({"safety_margin": -1}, "--safety-margin"),
        ({"choose_soc": True}, "keep one"),
        ({"min_ambient": 310}, "--min-ambient must be below"),
        ({"tests": 2, "target_std": 0.1}, "one test"),
    ],
    ids=str,
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        small(**options)


@pytest.mark.parametrize(("cell", "away"), [(CELL, 1.0), (CELL.half_cell("negative"), -1.0)])
def test_a_cell_beyond_the_plating_limit_may_be_driven_away_from_it_however_unsteadily(cell, away):
    options = DesignOptions(**{**SMALL, "estimate": ["k_p"]}, soc=0.6, duration=60)
    problem = options.problem(cell, "spme", options.step_count())
    evaluator = ConstraintEvaluator(problem.chance.model, problem.limits.only(["plating margin"]), 0.0)
    sinking = np.outer([-0.2, -0.1, -0.3], np.ones(len(evaluator.sides)))
    assert (evaluator.active_slack(sinking, [2], np.full(2, away)) > 0).all()
    assert (evaluator.active_slack(sinking, [2], np.full(2, -away))[-1] == -0.3).all()


def test_a_start_that_is_only_inherited_from_a_fit_moves_inside_the_voltage_limits():
    prior = replace(Prior.independent({"k_n": (1.0, 0.2), "D_e": (1.0, 0.2)}), wanted=("k_n", "D_e"))
    options = {**SMALL, "duration": 120, "max_voltage": 4.1, "prior": prior}
    made = design(CELL, "spme", **options)
    assert made.preparation.steps and "--soc names another" in made.notes[0]
    start = made.state_of_charge[0]
    assert CELL.rest_voltage(start) < 4.09 < CELL.rest_voltage(start + 0.03)
    assert design(CELL, "spme", **options, soc=0.5).state_of_charge[0] == 0.5


def test_the_report_says_if_a_worst_cell_rests_below_lithium(warm):
    assert "mV above lithium" in safety_sentences(warm)[0] and "below lithium" not in " ".join(safety_sentences(warm))
    least = {**warm.safety.least, "plating margin": np.full(len(warm.protocol.time), -0.018)}
    first, *_, last = safety_sentences(replace(warm, safety=replace(warm.safety, least=least)))
    assert "up to 18 mV below lithium" in first and "another --soc" in last
