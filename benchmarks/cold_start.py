"""Pyomo.DoE and parmest with and without the search, in the paper's setting: python benchmarks/cold_start.py"""

import time

from celldoe.data import PAPER_GUESS
from celldoe.doe import design
from celldoe.estimation import fit
from celldoe.models import simulate

CELL = "doyle1996"
MODEL = "spme-pozzi"


def main() -> None:
    designs = {}
    for start in ("warm", "cold"):
        began = time.process_time()
        made = designs[start] = design(CELL, MODEL, scales=PAPER_GUESS, blocks=4, engine="pyomo", start=start)
        solves = ", ".join(f"{block.solver.status} in {block.solver.iterations}" for block in made.blocks)
        print(f"Design, {start}: {made.criterion.value:.4g}; {solves}; {time.process_time() - began:.0f} s", flush=True)
    run = simulate(designs["warm"].protocol, CELL, MODEL, noise=3e-4)
    for start in designs:
        began = time.process_time()
        found = fit(run, CELL, MODEL, scales=PAPER_GUESS, engine="pyomo", start=start)
        solve = f"{found.solver.status} in {found.solver.iterations}"
        print(f"Fit, {start}: {1e3 * found.rmse:.4g} mV; {solve}; {time.process_time() - began:.1f} s")
        print("  " + " ".join(f"{name} {p.scale:.4f}" for name, p in found.parameters.items()))


if __name__ == "__main__":
    main()
