"""Fits on a local Dask cluster, one of whose threaded workers is killed midway, beside the same fits one by one.

python benchmarks/cluster.py LOG [--cell CELL] [--fits N] [--seconds S]

LOG is a pulse test of a real cell. It is cut into short logs, each from the end of a rest, which get the default fit.
The exit status is 1 unless every file is the same, byte for byte.
"""

import argparse
import os
import signal
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from celldoe.data import Measurement, read_measurement, write_bdf
from celldoe.driver import fit_each, open_executor

WORKERS, THREADS = 2, 2


def pieces(log: Measurement, seconds: float) -> list[Measurement]:
    resting = np.abs(log.current) < 0.01 * np.abs(log.current).max()
    begins = log.time[np.flatnonzero(resting[:-1] & ~resting[1:])]
    return [log.take((log.time >= begin - 20) & (log.time <= begin + seconds)) for begin in begins]


def contents(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def fit_on_a_cluster(files: list[Path], cell: str, out: Path) -> int:
    """Returns the number of fits that the killed worker held."""
    from distributed import Client, LocalCluster

    held: list[int] = []
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=WORKERS, threads_per_worker=THREADS, local_directory=out.parent, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
        open_executor(scheduler=cluster.scheduler_address) as executor,
    ):
        processes = client.run(os.getpid)

        def kill_midway(stage: str, fraction: float | None) -> None:
            if not held and (fraction or 0) >= 0.4:
                address, tasks = max(client.processing().items(), key=lambda worker: len(worker[1]))
                held.append(len(tasks))
                os.kill(processes[address], signal.SIGKILL)

        fit_each(files, cell, out=out, executor=executor, progress=kill_midway)
    return sum(held)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("log", type=Path)
    parser.add_argument("--cell", default="chen2020")
    parser.add_argument("--fits", type=int, default=24)
    parser.add_argument("--seconds", type=float, default=100.0, help="the length of each short log")
    given = parser.parse_args()
    short = pieces(read_measurement(given.log), given.seconds)[: given.fits]
    if len(short) < given.fits:
        parser.error(f"{given.log} has only {len(short)} pulses from rest")
    with tempfile.TemporaryDirectory() as scratch:
        folder, began = Path(scratch), time.perf_counter()
        files = [write_bdf(piece, folder / f"pulse-{number:02d}.csv") for number, piece in enumerate(short, start=1)]
        batch = fit_each(files, given.cell, out=folder / "serial")
        print(f"One by one: {len(batch.fitted)} of {len(files)} fitted in {time.perf_counter() - began:.0f} s")
        began = time.perf_counter()
        held = fit_on_a_cluster(files, given.cell, folder / "cluster")
        print(
            f"{WORKERS} workers of {THREADS} threads: {time.perf_counter() - began:.0f} s; one killed with {held} fits"
        )
        serial, cluster = contents(folder / "serial"), contents(folder / "cluster")
    different = sorted(str(name) for name in serial.keys() | cluster.keys() if serial.get(name) != cluster.get(name))
    print(f"{len(different)} of {len(serial)} files differ", *different, sep="\n  ")
    return int(bool(different) or not held or len(batch.fitted) < len(files))


if __name__ == "__main__":
    sys.exit(main())
