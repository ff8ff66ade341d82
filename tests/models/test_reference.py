"""The models against other implementations."""

import json

import numpy as np
import pytest
from traces import REFERENCE, trace, traces_of

from celldoe.doe import information
from celldoe.models import Mesh, simulate


def errors(name, cell="doyle1996", model="p2d", **options):
    reference = trace(name)
    return np.abs(simulate(reference, cell, model, **options).voltage - reference.voltage)


@pytest.mark.parametrize("name", traces_of("spme-pozzi"))
def test_the_papers_spme(name):
    assert errors(name, model="spme-pozzi").max() < 1e-4


@pytest.mark.parametrize("name", traces_of("spme-pozzi-3vol"))
def test_the_papers_finite_volumes(name):
    assert errors(name, model="spme-pozzi", mesh=Mesh(volumes=3)).max() < 1e-5


@pytest.mark.parametrize("name", ["cc_1c", "multistep", "multisine", "bangbang"])
def test_variances_and_indices_on_the_papers_mesh(name):
    expected = json.loads((REFERENCE / "variances.json").read_text())[name]["N_el=3"]["central_1e-5"]
    found = information(trace(f"{name}.spme-pozzi"), model="spme-pozzi", mesh=Mesh(volumes=3))
    assert list(found.variances.values()) == pytest.approx(expected["variance"], rel=0.02)
    assert found.condition_number == pytest.approx(expected["condition"], rel=0.02)
    assert found.collinearity_index == pytest.approx(expected["collinearity"], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", traces_of("p2d"))
def test_the_papers_cell_against_pybamm(name):
    assert errors(name).max() < 3e-4
    assert np.sqrt(np.mean(errors(name, model="spme") ** 2)) < 4e-3


@pytest.mark.parametrize(("name", "soc"), [("cc_2c.p2d", 1.0), ("bangbang_2c.p2d", 0.8)])
def test_p2d_at_2c(name, soc):
    assert errors(name, soc=soc).max() < 3e-4


@pytest.mark.slow
def test_bpx_cells_against_pybamm(nmc, lfp):
    for name, cell in [("nmc_pouch_soc60.p2d", nmc), ("lfp_soc60.p2d", lfp), ("chen2020_soc60.p2d", "chen2020")]:
        assert errors(name, cell, soc=0.6).max() < 1e-3
    assert np.sqrt(np.mean(errors("nmc_pouch_soc60.p2d", nmc, "spme", soc=0.6) ** 2)) < 4e-3


@pytest.mark.slow
def test_the_p2ds_error_falls_as_the_mesh_is_refined():
    meshes = [
        Mesh(electrode=n, particle=n + 1, first_element=step) for n, step in [(3, 5), (4, 5), (6, 2.5), (9, 1.25)]
    ]
    worst = [errors("bangbang.p2d", mesh=mesh).max() for mesh in meshes]
    assert worst == sorted(worst, reverse=True)
    assert worst[-1] < 3e-5
