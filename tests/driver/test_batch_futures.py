"""A finished fit's future is let go, since Dask would otherwise fit it again when its worker dies."""

import weakref
from concurrent.futures import Executor, Future

from commands import write_run

from celldoe.driver import fit_each


class Immediate(Executor):
    def __init__(self):
        self.alive = weakref.WeakSet()

    def submit(self, task):
        future = Future()
        future.set_result(task())
        self.alive.add(future)
        return future


def test_only_unsettled_futures_are_held(tmp_path):
    files, executor, held = [write_run(tmp_path / f"{n}.csv", seed=n) for n in range(3)], Immediate(), []

    def progress(stage, fraction):
        held.append(len(executor.alive))

    fit_each(files, estimate=["k_n"], engine="reduced", starts=1, executor=executor, progress=progress)
    assert held[-3:] == [3, 2, 1]
