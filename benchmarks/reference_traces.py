"""Makes the 2C, LFP and LG M50 traces of tests/reference with PyBaMM's DFN on a fine mesh.

python benchmarks/reference_traces.py [--outside DIR]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from locations import add_outside_option, required
from pybamm_peer import dfn

from celldoe.data import Measurement, Protocol, load_cell, read_protocol, write_bdf, write_bpx

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"


def make(name, source, soc, c_rates):
    cell = load_cell(source)
    protocol = Protocol.from_steps(cell.one_c * c_rates, 5)
    with tempfile.TemporaryDirectory() as folder:
        bpx_file = Path(source) if Path(source).is_file() else Path(folder) / "cell.json"
        if not bpx_file.exists():
            write_bpx(cell, bpx_file)
        start = cell.negative.stoichiometry(soc), cell.positive.stoichiometry(soc)
        voltage = dfn(bpx_file, start, protocol.time, protocol.current, points=(80, 30, 120), tolerance=1e-8)()
    voltage = np.r_[cell.rest_voltage(soc), voltage].round(8)
    write_bdf(Measurement(protocol.time, protocol.current, voltage), REFERENCE / f"{name}.p2d.bdf.csv")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add_outside_option(parser)
    lfp = required(parser.parse_args().outside / "bpx" / "lfp_18650_cell_BPX.json")
    bangbang = read_protocol(REFERENCE / "bangbang.p2d.bdf.csv").current[1:101] / 18
    make("cc_2c", "doyle1996", 1.0, np.full(160, 2.0))
    make("bangbang_2c", "doyle1996", 0.8, 2 * bangbang)
    make("lfp_soc60", str(lfp), 0.6, bangbang)
    make("chen2020_soc60", "chen2020", 0.6, bangbang)
