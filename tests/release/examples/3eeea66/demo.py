"""Design a test, run it on a cell whose parameters are not the ones assumed, and recover them.

python examples/demo.py [--out DIR] [--duration SECONDS] [--engine ENGINE]
"""

import argparse
import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are small, so more threads only cost time.

from celldoe.data import write_bdf
from celldoe.doe import design
from celldoe.driver import save
from celldoe.estimation import fit
from celldoe.models import simulate

# Multiples of the values in the built-in cell. Neither the design nor the fit sees them.
TRUTH = {"bruggeman": 1.1, "t_plus": 0.85, "D_e": 1.3, "D_s_p": 0.7, "D_s_n": 1.5, "k_p": 1.25, "k_n": 0.8}
NOISE = 0.0003  # V


def main(out: Path, duration: float, engine: str) -> None:
    print(f"1. Designing a {duration:g} s test for the cell doyle1996", flush=True)
    stages = set()

    def progress(stage: str, fraction: float | None) -> None:
        if stage not in stages:
            stages.add(stage)
            print(f"   {stage} ...", flush=True)

    # The true cell differs from the assumed one, so the test keeps some distance from the limit of 4.35 V.
    test = design("doyle1996", duration=duration, max_voltage=4.32, noise=NOISE, engine=engine, progress=progress)
    save(test, out / "design")
    print(f"   Sum of variances {test.criterion.value:.3g} ({test.engine} engine, {test.solver.status})")
    for usual in test.baselines:
        print(f"   To do as well with {usual.name} takes {usual.times_longer:,.1f} times as long")

    print(f"2. Measuring a cell with other parameter values, with {1e3 * NOISE:g} mV of noise")
    measured = simulate(test.protocol, "doyle1996", scales=TRUTH, noise=NOISE, seed=1)
    write_bdf(measured, out / "measured.bdf.csv")

    print("3. Fitting the cell to that measurement", flush=True)
    result = fit(measured, "doyle1996", engine=engine, progress=progress)
    save(result, out / "fit")
    print(
        f"   Residual {1e3 * result.rmse:.2f} mV, from {1e3 * result.rmse_before:.1f} mV "
        f"({result.engine} engine, {result.solver.status})\n"
    )

    print(f"{'parameter':<10}{'guess':>8}{'truth':>8}{'estimate':>10}   95 % interval")
    for name, found in result.parameters.items():
        low, high = ("open" if end is None else f"{end:.3f}" for end in (found.low, found.high))
        print(f"{name:<10}{1:>8.3f}{TRUTH[name]:>8.3f}{found.scale:>10.3f}   {low} to {high}")
    print(f"\nOpen {out / 'design' / 'report.html'} and {out / 'fit' / 'report.html'} in a browser.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("out/demo"))
    parser.add_argument("--duration", type=float, default=1000.0)
    parser.add_argument("--engine", default="auto")
    main(**vars(parser.parse_args()))
