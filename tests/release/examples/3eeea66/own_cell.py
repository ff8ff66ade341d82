"""A cell of one's own: describe it, save it, design a test for it, and fit what the test gives."""

import tempfile
from dataclasses import replace
from pathlib import Path

from celldoe.data import Function, load_cell, write_cell
from celldoe.doe import design
from celldoe.estimation import fit
from celldoe.models import simulate

# Begin with a similar cell, and change what differs: here a power cell, with electrodes half as thick.
base = load_cell("chen2020")
cell = replace(
    base,
    name="thin NMC811",
    capacity=base.capacity / 2,
    initial_soc=0.6,
    negative=replace(base.negative, thickness=base.negative.thickness / 2),
    positive=replace(base.positive, thickness=base.positive.thickness / 2, diffusivity=Function("8e-15 * (1.5 - x)")),
)

with tempfile.TemporaryDirectory() as folder:
    path = write_cell(cell, Path(folder, "thin.toml"))  # what --cell takes, and a text editor can change
    unknown = ["D_s_p", "k_p", "k_n"]
    test = design(path, estimate=unknown, duration=200, step=10, max_c_rate=2, engine="reduced")
    print(test)

    measured = simulate(test.protocol, path, scales={"D_s_p": 0.6, "k_n": 1.4}, noise=0.0003)
    print(fit(measured, path, estimate=unknown, engine="reduced"))
