"""Executors for independent tasks: local processes, or a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from ...data import InputError
from ...solvers import SolveError
from ...solvers.collector import claim_process
from ...solvers.cores import core_count

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_MOST_JOBS = 1024
_CONNECT_SECONDS = 5
_GRACE_SECONDS = 2  # for a worker to stop by itself; compiled code may not notice the request
_STARTING = threading.Lock()  # starting a worker changes this process's environment for a moment


class WorkerLostError(SolveError):
    """A task whose worker died each time that it was tried."""


@contextmanager
def open_executor(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Executor | None]:
    """Workers for the `executor` argument of other functions, as a context manager.

    Processes start with the first task, and a task whose worker is killed is run again. They import the main script,
    which needs the usual `if __name__ == "__main__":`.

    Parameters
    ----------
    jobs : int, optional
        Local processes; by default one for each core. One job gives None: the caller then works alone.
    scheduler : str, optional
        The address of a Dask cluster to use instead.
    """
    if jobs is not None and not 1 <= jobs <= _MOST_JOBS:
        raise InputError(f"--jobs is {jobs}; give a whole number from 1 to {_MOST_JOBS}.")
    if scheduler is not None:
        if jobs is not None:
            raise InputError("A Dask cluster has its own workers; give either --jobs or --scheduler.")
        with _cluster(scheduler) as executor:
            yield executor
    elif (count := jobs or core_count()) == 1:
        yield None
    else:
        pool = _Processes(count)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)


def worker_was_lost(error: BaseException) -> bool:
    """Whether a future failed because its workers died."""
    return isinstance(error, WorkerLostError | BrokenExecutor) or may_be_a_bystander(error)


def may_be_a_bystander(error: BaseException) -> bool:
    """Dask blames a worker's death on all its tasks. Its exception is known by name, as Dask is optional."""
    return type(error).__name__ == "KilledWorker"


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install it with: pip install distributed.") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address!r}; check the address, or leave out --scheduler."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(f"The Dask cluster at {address!r} has no workers; start some.") from None
        yield client.get_executor(pure=False)


class _Processes(Executor):
    """Each thread feeds a process of its own. In a ProcessPoolExecutor one killed worker would fail every task."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._workers: dict[int, tuple[Any, Any]] = {}  # process and connection, by thread
        self._closed = False

    def submit(self, fn: Callable, /, *args: Any, **kwargs: Any) -> Future:
        return self._threads.submit(self._run, (fn, args, kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._threads.shutdown(wait=wait and not cancel_futures, cancel_futures=cancel_futures)
        with _STARTING:
            self._closed = True
            workers = list(self._workers.values())
        for process, _ in workers:
            process.terminate()
        deadline = time.monotonic() + _GRACE_SECONDS
        while time.monotonic() < deadline and any(process.is_alive() for process, _ in workers):
            time.sleep(0.01)
        for process, _ in workers:
            process.kill()
        self._threads.shutdown()
        for process, connection in workers:
            process.join()
            connection.close()

    def _run(self, task: tuple) -> Any:
        for _ in range(2):
            process, connection = self._worker()
            try:
                connection.send(task)
                succeeded, outcome = connection.recv()
            except (EOFError, OSError):
                if not self._closed:  # otherwise it is being stopped in good order
                    process.kill()
                    process.join()
                continue
            if succeeded:
                return outcome
            raise outcome
        raise WorkerLostError("A worker process died twice on the same task, perhaps for lack of memory; lower --jobs.")

    def _worker(self) -> tuple[Any, Any]:
        thread = threading.get_ident()
        with _STARTING:
            if self._closed:
                raise WorkerLostError("The workers were stopped before this task had run; run it again.")
            if thread not in self._workers or not self._workers[thread][0].is_alive():
                self._workers[thread] = _start_worker()
            return self._workers[thread]


def _start_worker() -> tuple[Any, Any]:
    context = multiprocessing.get_context("spawn")  # forking a process that has threads can deadlock
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,))
    if hasattr(signal, "pthread_sigmask"):
        from multiprocessing import resource_tracker

        # Ctrl-C is the parent's to handle, even while a worker starts. Starting the tracker would lift the block.
        resource_tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    before = {name: os.environ.get(name) for name in _BLAS_THREADS}
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    try:
        process.start()
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
    theirs.close()
    return process, ours


def _serve(connection: Any) -> None:
    claim_process()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # An orderly exit frees the semaphores that libraries make on import, which Python would report as leaked.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with suppress(EOFError, OSError):  # the parent has gone
        while True:
            function, args, kwargs = connection.recv()
            try:
                connection.send((True, function(*args, **kwargs)))
            except Exception as error:  # noqa: BLE001  (raised again in the parent)
                connection.send((False, error))
