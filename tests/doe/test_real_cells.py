import numpy as np
import pytest

from celldoe.data import InputError, load_cell
from celldoe.doe import DesignOptions, design
from celldoe.doe.baselines import laboratory_tests
from celldoe.doe.real.posterior import gained, respond
from celldoe.doe.real.setting import real_setting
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


def setting_of(**given):
    options = DesignOptions(**given)
    problem = options.problem(CELL, "spme", options.step_count())
    return real_setting(problem, options, options.chosen_effects(CELL, "spme"))


@pytest.fixture(scope="module")
def warm():
    return design(CELL, "spme", **WARM)


def broken(made, count):
    """Of so many cells from the prior: those that get too hot, and those that plate or break another limit."""
    setting, hot, other = setting_of(**WARM), 0, 0
    for deviations in np.random.default_rng(1).standard_normal((count, len(setting.cells))):
        values = setting.problem.values | setting.cells.named(setting.cells.at_deviations(deviations))
        run = setting.guarded.respond(made.protocol, values)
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


def test_the_promise_is_what_the_fit_delivers(warm):
    run = simulate(warm.protocol, CELL, "spme", soc=0.7, effects="heat", noise=0.0003)
    fitted = fit(run, CELL, "spme", soc=0.7, effects=SMALL["effects"], estimate=SMALL["estimate"], engine="reduced")
    for name, promised in warm.parameters.items():
        assert fitted.parameters[name].std == pytest.approx(promised.std, rel=0.3)


def test_a_design_beats_the_usual_tests_with_few_steps(warm):
    assert [b.name for b in warm.baselines][-2:] == ["HPPC", "GITT"]
    assert all(warm.criterion.value < baseline.criterion for baseline in warm.baselines)
    lengths = np.diff(np.flatnonzero(np.diff(warm.protocol.current[1:], prepend=np.inf, append=np.inf)))
    assert lengths.min() >= 3 and len(lengths) <= 15


def test_an_hour_of_hppc_is_four_blocks():
    problem = setting_of(**{**SMALL, "min_hold": 10}, soc=0.9, duration=3600, max_discharge_c_rate=2).problem
    block = np.repeat([2, 0, -1, 0, 1, 0], [1, 4, 1, 4, 36, 44])
    assert laboratory_tests(problem)["HPPC"] == pytest.approx(np.tile(block, 4))


def test_a_sensor_helps_and_a_models_error_hinders(warm):
    def variances(**options):
        setting = setting_of(**WARM, **options)
        information = gained(setting, *respond(setting, warm.protocol.current[1::3] / CELL.one_c))
        return dict(
            zip(setting.problem.names, np.linalg.inv(setting.problem.prior + information).diagonal(), strict=True)
        )

    usual = variances()
    assert usual["k_n"] + usual["D_e"] == pytest.approx(warm.criterion.value)
    assert variances(temperature_sensor=False)["thermal.cooling"] > 1.5 * usual["thermal.cooling"]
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
    assert setting_of(**WARM, prior=blank).cells.information == pytest.approx(setting_of(**WARM).cells.information)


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
