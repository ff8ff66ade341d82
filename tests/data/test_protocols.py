import numpy as np
import pytest
from paths import REFERENCE

from celldoe.data import constant_current, multisine, multistep
from celldoe.data.errors import InputError


@pytest.mark.parametrize(
    ("name", "make"), [("cc_1c", constant_current), ("multistep", multistep), ("multisine", multisine)]
)
def test_the_papers_protocols(name, make):
    path = REFERENCE / f"{name}.p2d.bdf.csv"
    time, current, _ = np.loadtxt(path, delimiter=",", skiprows=1).T
    np.testing.assert_array_equal(make(18.0).time, time)
    np.testing.assert_allclose(make(18.0).current, -current, atol=1e-6)


def test_a_step_that_does_not_divide_the_duration():
    charge = constant_current(2.0, duration=12, c_rate=-0.5)
    assert (charge.time.tolist(), charge.current.tolist()) == ([0, 5, 10, 12], [0, -1, -1, -1])
    assert len(constant_current(2.0, duration=2.1, step=0.3).time) == 8
    assert (multistep(2.0, step=7).duration, multistep(2.0, step=7).discharged[-1]) == (10_000, 6000)


@pytest.mark.parametrize("bad", [{"one_c": 0}, {"duration": -1}, {"step": np.nan}, {"step": 1e-9}, {"c_rate": np.inf}])
def test_bad_arguments(bad):
    with pytest.raises(InputError):
        constant_current(**{"one_c": 1.0, **bad})
