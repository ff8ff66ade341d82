import pytest

from celldoe.solvers import backend


@pytest.fixture(params=["native", "portable"])
def each_backend(request, monkeypatch):
    """Steppers and kernels that the test makes use this one."""
    if request.param == "native":
        pytest.importorskip("llvmlite")
    chosen = getattr(backend, request.param)()
    for module in ("stepper", "kernel"):
        monkeypatch.setattr(f"celldoe.solvers.{module}.backend", lambda: chosen)
    return chosen
