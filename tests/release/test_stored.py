"""What release 3eeea66 wrote opens, and goes on as it would have."""

import shutil

import pytest
from commands import celldoe, strict_json
from paths import STORED

from celldoe.data import Protocol, load_cell
from celldoe.driver import load_prior, run
from celldoe.models import simulate

BEGUN_WITH = "--cell chen2020 --soc 0.6 --duration 60 --estimate D_s_p,k_n --plant-scale k_n=1.3 --engine reduced"


@pytest.fixture
def half_finished(tmp_path):
    """Stopped between the second measurement and its fit, on a cell that is not the paper's."""
    return shutil.copytree(STORED / "half-finished", tmp_path / "campaign")


@pytest.mark.slow
def test_the_command_that_began_a_campaign_ends_it_as_the_release_did(half_finished):
    celldoe("run", *BEGUN_WITH.split(), "--experiments", 2, "--out", half_finished)
    now, then = strict_json(half_finished / "result.json"), strict_json(STORED / "half-finished.fit.json")
    assert now["parameters"].keys() == then["parameters"].keys()
    for name, estimate in then["parameters"].items():
        assert now["parameters"][name]["scale"] == pytest.approx(estimate["scale"], abs=0.02 * estimate["std"])
        assert now["parameters"][name]["std"] == pytest.approx(estimate["std"], rel=0.01)


@pytest.mark.slow
def test_a_campaign_takes_a_further_experiment(half_finished):
    campaign = run(out=half_finished, experiments=3)
    assert campaign.experiments[2].variance < campaign.experiments[1].variance
    assert campaign.prior.names == ("D_s_p", "k_n")
    assert campaign.parameters["k_n"].scale == pytest.approx(1.3, abs=0.01)


def test_a_fit_of_a_built_in_cell_is_still_known_as_that_cells():
    _, prior = load_prior(STORED / "half-finished.fit.json", "chen2020")
    assert prior.scales["k_n"] == pytest.approx(1.302, abs=0.001)


@pytest.mark.parametrize("kind", ["fit", "campaign"])
def test_a_fitted_cell_gives_the_voltage_of_its_result(kind):
    (cell, prior), protocol = load_prior(STORED / "v1" / kind), Protocol.from_steps([18.0, 0.0], 30)
    from_file = simulate(protocol, load_cell(STORED / "v1" / kind / "cell.toml"))
    assert from_file.voltage == pytest.approx(simulate(protocol, cell, scales=prior.scales).voltage, abs=1e-5)
