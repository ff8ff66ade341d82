"""The cell, the built-in cells and the parameters."""

import math
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from paths import REFERENCE

from celldoe.data import (
    DEFAULT_PARAMETERS,
    PAPER_GUESS,
    PARAMETERS,
    Function,
    InputError,
    check_scales,
    default_bounds,
    load_cell,
    physical_value,
    resistance_unit,
)

SMALL = Path(__file__).parent / "samples" / "small.bpx.json"
BUILT_IN = ["doyle1996", "chen2020"]


def with_positive_ocp(source):
    """A cell whose rest voltage is the positive potential."""
    cell = load_cell(SMALL)
    return replace(cell, negative=replace(cell.negative, ocp=0), positive=replace(cell.positive, ocp=source))


def test_importing_data_loads_no_heavy_library():
    code = (
        "import sys, celldoe.data as data; data.load_cell('chen2020');"
        "print(*{'pandas', 'scipy', 'matplotlib', 'pyomo', 'casadi'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip() == ""


def test_doyle1996_starts_in_the_papers_state():
    cell = load_cell("doyle1996")
    assert cell.negative.stoichiometry(cell.initial_soc) * 26390 == pytest.approx(14870)
    assert cell.positive.stoichiometry(cell.initial_soc) * 22860 == pytest.approx(3900)
    assert cell.one_c == 18
    assert cell.positive.effective_conductivity == pytest.approx(1.124, abs=1e-3)
    reference = np.loadtxt(REFERENCE / "cc_1c.p2d.bdf.csv", delimiter=",", skiprows=1)
    assert cell.rest_voltage(1) == pytest.approx(reference[0, 2], abs=2e-5)


def test_chen2020_spans_its_limits_with_the_published_lithium():
    cell = load_cell("chen2020")
    assert cell.rest_voltage(1) == pytest.approx(4.2, abs=1e-9)
    assert cell.window_charge / 3600 == pytest.approx(5.153, abs=1e-3)
    lithium = sum(side.areal_charge * side.stoichiometry(0.3) for side in (cell.negative, cell.positive)) / 96485.33212
    assert lithium == pytest.approx(29866 * 0.75 * 85.2e-6 + 17038 * 0.665 * 75.6e-6)


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_cell_is_empty_at_its_lower_limit_with_lithium_conserved(name):
    cell = load_cell(name)
    assert cell.rest_voltage(0) == pytest.approx(2.5, abs=1e-9)
    window = cell.positive.stoichiometry_empty - cell.positive.stoichiometry_full
    assert cell.area * cell.positive.areal_charge * window == pytest.approx(cell.window_charge)


def test_cells_are_values():
    cell = load_cell(SMALL)
    assert len({cell, load_cell(SMALL), pickle.loads(pickle.dumps(cell)), cell.scaled({"D_e": 1})}) == 1
    assert cell != cell.scaled({"D_e": 1.001})
    assert load_cell(cell) is cell


@pytest.mark.parametrize("name", [*BUILT_IN, SMALL])
@pytest.mark.parametrize("soc", [-0.001, 0, 0.123, 0.5, 1, 1.02])
def test_the_state_of_charge_is_found_from_the_rest_voltage(name, soc):
    cell = load_cell(name)
    assert cell.soc_at_rest_voltage(cell.rest_voltage(soc)) == pytest.approx(soc, abs=1e-7)


@pytest.mark.parametrize("volts", [0.5, 4200, math.nan])
def test_a_voltage_that_no_state_gives_is_refused(volts):
    with pytest.raises(InputError, match="No state of the cell"):
        load_cell("chen2020").soc_at_rest_voltage(volts)


def test_a_flat_curve_gives_the_middle_of_its_plateau():
    assert with_positive_ocp(3.3).soc_at_rest_voltage(3.3) == pytest.approx(0.5, abs=0.01)


def test_a_curve_that_turns_back_gives_the_rising_state_inside_the_window():
    assert with_positive_ocp("4 - 4 * (x - 0.5) ** 2").soc_at_rest_voltage(3.96) == pytest.approx(0.5)


def test_a_potential_that_is_undefined_beyond_the_window_is_searched_where_it_is_defined():
    cell = with_positive_ocp("4.5 - sqrt(x - 0.27)")
    assert cell.soc_at_rest_voltage(4.4) == pytest.approx((0.9 - 0.28) / 0.6)
    with pytest.raises(InputError):
        cell.soc_at_rest_voltage(4.6)


def test_temperature_applies_activation_energies_and_entropy():
    cell = load_cell(SMALL)
    cold = cell.at_temperature(280)

    def factor(energy):
        return math.exp(energy / 8.314462618 * (1 / 300 - 1 / 280))

    assert cold.negative.diffusivity.constant / 3e-14 == pytest.approx(factor(30000))
    assert cold.negative.rate_constant / cell.negative.rate_constant == pytest.approx(factor(50000))
    assert cold.electrolyte.diffusivity(800) / cell.electrolyte.diffusivity(800) == pytest.approx(factor(15000))
    assert cold.electrolyte.conductivity(800) / cell.electrolyte.conductivity(800) == pytest.approx(factor(10000))
    assert cold.positive.diffusivity == cell.positive.diffusivity
    assert cold.rest_voltage(0.5) - cell.rest_voltage(0.5) == pytest.approx(0.004)
    assert cold.at_temperature(300).rest_voltage(0.5) == pytest.approx(cell.rest_voltage(0.5))


@pytest.mark.parametrize("kelvin", [25, 0, -10, 1000, math.nan])
def test_a_temperature_in_celsius_is_refused(kelvin):
    with pytest.raises(InputError, match="Celsius"):
        load_cell("chen2020").at_temperature(kelvin)


def test_the_papers_guess_has_the_papers_values():
    cell = load_cell("doyle1996")
    values = [physical_value(cell, name, PAPER_GUESS[name])[0] for name in DEFAULT_PARAMETERS]
    expected = [1.6613, 0.4975, 1.3376e-10, 7.98e-13, 1.17e-13, 1.8266e-11, 1.4769e-11]
    assert values == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("name", PARAMETERS)
def test_a_scale_changes_its_own_parameter_and_no_other(name):
    cell = replace(load_cell(SMALL), series_resistance=0.02)
    scaled = cell.scaled({name: 1.25})
    for other in PARAMETERS:
        ratio = physical_value(scaled, other, 1)[0] / physical_value(cell, other, 1)[0]
        assert ratio == pytest.approx(1.25 if other == name else 1)


def test_bruggeman_scales_all_three_layers():
    cell = load_cell(SMALL).scaled({"bruggeman": 2})
    assert [layer.bruggeman for layer in (cell.negative, cell.separator, cell.positive)] == pytest.approx([4, 4, 3])


def test_a_function_is_reported_at_the_initial_state():
    value, unit = physical_value(load_cell(SMALL), "D_e", 2)
    assert (value / 8e-10, unit) == (pytest.approx(math.exp(-0.45)), "m2/s")


def test_a_cell_without_resistance_gains_ten_millivolts_at_1c_for_each_unit():
    cell = load_cell("chen2020")
    assert resistance_unit(cell) == 0.002
    assert cell.scaled({"R_series": 4}).series_resistance == pytest.approx(0.006)
    assert default_bounds(cell, "R_series") == (1, 10)


@pytest.mark.parametrize("source", [*BUILT_IN, SMALL])
@pytest.mark.parametrize("corner", [0, 1])
def test_the_default_bounds_leave_a_valid_cell_that_can_be_fitted_again(source, corner):
    cell = load_cell(source)
    extreme = cell.scaled({name: default_bounds(cell, name)[corner] for name in PARAMETERS})
    assert extreme.electrolyte.transference_number < 1
    for name in PARAMETERS:
        low, high = default_bounds(extreme, name)
        assert low <= 1 <= high
        assert low < high


def test_a_dense_electrode_can_still_gain_active_material():
    cell = load_cell("chen2020")
    assert cell.negative.porosity + cell.negative.active_fraction == 1
    assert default_bounds(cell, "active_n")[1] > 1.3


@pytest.mark.parametrize(
    ("scales", "cause"),
    [
        ({"D_s": 2}, "no parameter 'D_s'; choose from bruggeman, t_plus"),
        ({"k_p": math.nan}, "finite"),
        ({"k_p": "2"}, "finite"),
        ({"D_e": 0}, "positive"),
        ({"t_plus": 3}, "transference number unphysical; keep it between 0.1 and 2.72"),
        ({"R_series": 0.5}, "series resistance unphysical"),
        ({"active_n": 3}, "active fraction unphysical"),
        ({"D_e": 1e305}, "unphysical"),
    ],
)
def test_bad_scales_are_refused(scales, cause):
    with pytest.raises(InputError, match=cause):
        check_scales(load_cell("doyle1996"), scales)


def test_a_cell_built_in_python_is_checked_too():
    with pytest.raises(InputError, match="The diffusivity is -"):
        replace(load_cell("chen2020").negative, diffusivity=Function("1e-14 * (0.5 - x) - 1e-18"))
