"""Logs that are not of the given cell as its file has it. faults/README.md says what each is."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from celldoe.data import DEFAULT_PARAMETERS, InputError, Protocol, load_cell, read_measurement
from celldoe.estimation import fit, solution
from celldoe.estimation.start.suitability import judge
from celldoe.models import simulate
from celldoe.models.assumptions import DEFAULT_ASSUMPTIONS

CELL = load_cell("chen2020")
PULSES = Protocol.from_steps(np.repeat(CELL.one_c * np.array([1, 0, -0.5, 0, 1, 0, 0.5, -0.5, 1, 0]), 12), 10)


def fault(name):
    return read_measurement(Path(__file__).parent / "faults" / f"{name}.csv")


def verdict(run, cell=CELL):
    return judge([run], load_cell(cell), True, DEFAULT_ASSUMPTIONS)


def with_leads(ohms):
    run = simulate(PULSES, CELL, soc=0.7, noise=3e-4)
    return replace(run, voltage=run.voltage - ohms * run.current)


def test_cells_in_series_are_refused_before_any_work():
    with pytest.raises(InputError, match=r"7\.02 to 8\.29 V, which is 2 cells .* give --series 2"):
        fit(fault("module_2s"), CELL, progress=lambda *_: pytest.fail("the fit began"))
    with pytest.raises(InputError, match="give --series 2"):
        fit(fault("module_2s"), "auto")


@pytest.mark.parametrize("name", ["m50_pulses", "electrolyte_differs", "chamber_10_to_40_cell_sensor_only"])
def test_a_log_of_the_cell_draws_no_objection(name):
    assert verdict(fault(name)) == (CELL, None)


@pytest.mark.parametrize("factor", [0.2, 0.5, 1.6, 3, 20])
def test_another_capacity_is_measured(factor):
    run = fault("m50_pulses")
    cell, sentence = verdict(replace(run, current=factor * run.current))
    assert cell.window_charge == pytest.approx(factor * CELL.window_charge, rel=0.15)
    assert "does not suit" in sentence and ("--parallel" in sentence) == (factor >= 3)


def test_another_chemistry_is_named():
    assert "its potentials are not theirs" in verdict(fault("m50_pulses"), "lfp:5Ah").sentence


@pytest.mark.slow
def test_cells_in_parallel_are_named_first_and_fitted_at_their_size():
    stages = []
    result = fit(fault("group_2p"), CELL, engine="reduced", progress=lambda stage, _: stages.append(stage))
    assert stages[0] == result.summary[0] and "about 10.3 A h" in stages[0] and "--parallel 2" in stages[0]
    assert [p.scale for p in result.parameters.values()] == pytest.approx([1] * 7, abs=0.09)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "count"), [("group_2p", {"parallel": 2}), ("module_2s", {"series": 2})])
def test_with_its_flag_a_module_gives_what_one_cell_does(name, count):
    options = {"effects": "none", "estimate": ["k_n", "D_s_p"], "engine": "reduced", "starts": 1}
    one = fit(fault("m50_pulses"), CELL, **options)
    module = fit(fault(name), CELL, **options, **count)
    assert module.scales == pytest.approx(one.scales, rel=0.01) and not module.summary


@pytest.mark.slow
def test_a_forgotten_cell_is_the_first_sentence_and_nothing_else_is_blamed():
    result = fit(fault("m50_pulses"), engine="reduced", starts=1)
    assert "assumed without --cell, does not suit" in result.summary[0] and "--cell auto" in result.summary[0]
    assert not any("hysteresis" in note for note in result.notes)


@pytest.mark.slow
def test_a_wrong_electrolyte_and_thermometer_leave_the_truth_within_the_intervals():
    truth = dict(zip(DEFAULT_PARAMETERS, [0.958, 0.968, 1.071, 0.685, 1.215, 1.463, 0.867], strict=True))
    result = fit(fault("electrolyte_differs"), CELL, engine="reduced")
    assert [name for name, p in result.parameters.items() if not p.low < truth[name] < p.high] == []
    assert result.effects["electrolyte"]["electrolyte.thermodynamic_factor"].low > 1


@pytest.mark.slow
def test_a_changing_chamber_is_found_from_the_cells_own_sensor():
    result = fit(fault("chamber_10_to_40_cell_sensor_only"), CELL, "spme", engine="reduced")
    (run,) = result.runs
    ((start, length, change),) = run.conditions.ambient_ramps
    assert (start, start + length) == pytest.approx((900, 1800), abs=100) and change == pytest.approx(30, abs=1)
    assert run.temperature_rmse < 0.3 and any("changes by +30" in note for note in result.notes)


@pytest.mark.slow
def test_a_poor_contact_is_found_and_said_to_be_implausible():
    result = fit(with_leads(0.03), CELL, "spme", engine="reduced")
    assert result.fitted_cell.series_resistance == pytest.approx(0.03, rel=0.1) and result.solver.status == "optimal"
    assert any(note.startswith("Warning") and "R_series" in note for note in result.notes)


@pytest.mark.slow
def test_a_search_that_stalls_is_never_called_optimal(monkeypatch):
    def stalled(state, *_, **__):
        state = state.feasible()
        responses = state.problem.respond(state.point, state.problem.by)
        return replace(state, responses=responses, has_jacobian=True, converged=True)

    monkeypatch.setattr(solution, "in_stages", lambda *_: {})
    monkeypatch.setattr(solution, "self_consistent", stalled)
    result = fit(with_leads(0.01), CELL, "spme", effects="resistance", estimate=["D_s_p"], engine="reduced")
    assert result.solver.status == "not converged" and any("R_series alone" in note for note in result.notes)


@pytest.mark.slow
def test_without_a_thermometer_heat_stays_as_the_file_has_it():
    run = simulate(PULSES, CELL, soc=0.7, scales={"thermal.heat_capacity": 0.3}, effects="heat", noise=3e-4)
    blind = fit(replace(run, channels={}), CELL, "spme", engine="reduced")
    capacity = blind.effects["heat"]["thermal.heat_capacity"]
    assert capacity.scale == pytest.approx(1, abs=0.01) and capacity.std == pytest.approx(0.25, rel=0.05)
    assert any("No run has the cell's temperature" in sentence for sentence in blind.summary)
