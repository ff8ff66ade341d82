"""Time campaigns of ten experiments: python benchmarks/campaign.py [CASE ...] [--seeds 0 1] [--out DIR]"""

import argparse
import resource
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from os import environ
from pathlib import Path

CASES = {
    "reduced": {"model": "spme", "engine": "reduced"},
    "pyomo": {"model": "spme", "engine": "pyomo"},
    "p2d": {"model": "p2d", "engine": "reduced"},
}


def measure(case: str, seed: int, experiments: int, folder: Path) -> None:
    from celldoe.driver.campaign import run

    start = time.perf_counter()
    campaign = run(out=folder, seed=seed, experiments=experiments, **CASES[case])
    seconds, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF)
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"{case}, seed {seed}: {seconds:.0f} s ({time.process_time():.0f} s of processor time), peak {peak:.0f} MiB")
    statuses: Counter[str] = Counter()
    for each, distance in zip(campaign.experiments, campaign.distances or (), strict=True):
        solves = [f"design {each.design_engine} {solver.status}" for solver in each.design_solvers]
        solves.append(f"fit {each.fit_engine} {each.fit_solver.status}")
        statuses.update(solves)
        print(f"  {each.number:>2}: summed variance {each.variance:.6f}, distance {distance:.4f}; {', '.join(solves)}")
    print("  solves: " + ", ".join(f"{count} x {status}" for status, count in statuses.items()), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; by default all")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--experiments", type=int, default=10)
    parser.add_argument("--out", type=Path, help="keep the campaigns in this folder")
    given = parser.parse_args()
    if unknown := set(given.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()!r}")
    environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with tempfile.TemporaryDirectory() as scratch:
        for case in given.cases or CASES:
            for seed in given.seeds:
                if (folder := Path(given.out or scratch, f"{case}-{seed}")).exists():
                    parser.error(f"{folder} would be resumed, not timed; remove it")
                # A process of its own, so that the peak memory and the time include nothing and omit nothing.
                with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                    pool.submit(measure, case, seed, given.experiments, folder).result()


if __name__ == "__main__":
    main()
