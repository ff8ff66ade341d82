"""A cell with a blended electrode and hysteresis goes from a design to a fitted cell."""

import pybamm_cases as cases
import pytest

from celldoe.data import load_cell, write_bpx
from celldoe.doe import design
from celldoe.estimation import fit
from celldoe.models import simulate

TRUTH = {"k_n": 1.4, "D_s_p": 0.7, "negative.blend.silicon.active_fraction": 1.15}


@pytest.mark.slow
def test_a_designed_test_beats_the_usual_ones():
    found = design(cases.blend(), duration=100, estimate=("k_n", "D_s_p"), effects="none", engine="reduced")
    assert found.baselines and all(found.criterion.value < baseline.criterion for baseline in found.baselines)


@pytest.mark.slow
def test_a_fit_finds_the_silicon_and_its_export_repeats_the_run(tmp_path):
    cell = cases.blend()
    run = simulate(cases.pulses(cell), cell, "spme", scales=TRUTH, soc=0.25)
    found = fit(run, cell, "spme", estimate=tuple(TRUTH), soc=0.25, effects="hysteresis", engine="reduced")
    assert {name: found.scales[name] for name in TRUTH} == pytest.approx(TRUTH, rel=0.05)
    again = load_cell(write_bpx(found.fitted_cell, tmp_path / "cell.json"))
    assert simulate(run, again).voltage == pytest.approx(run.voltage, abs=5e-4)
