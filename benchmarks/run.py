"""Speed and memory beside the peers and the released commit: python benchmarks/run.py [GROUP ...]

Needs the `peers` extra, git and Unix. docs/performance.md has the method, and says where the measured files are from.
"""

import argparse
import os
import platform
import tempfile
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from harness import HERE, RELEASE, Harness, UnavailableError, in_turns, row

from celldoe.data import DEFAULT_PARAMETERS, PAPER_GUESS, default_bounds, load_cell, physical_value, write_bpx

REFERENCE = HERE.parent / "tests" / "reference"
STEPS, DESIGNED = (str(REFERENCE / f"{name}.p2d.bdf.csv") for name in ("bangbang", "designed"))
GUESS = [f"--scale={name}={scale}" for name, scale in PAPER_GUESS.items()]
EQUAL_ERROR = 0.3  # mV


def for_peers(h, source, soc):
    cell, bpx_file = load_cell(source), Path(source)
    if not bpx_file.is_file():
        write_bpx(cell, bpx_file := h.folder / f"{source}.bpx.json")
    return {"bpx_file": str(bpx_file), "start": [cell.negative.stoichiometry(soc), cell.positive.stoichiometry(soc)]}


def bounds_of(source):
    return np.array([default_bounds(load_cell(source), name) for name in DEFAULT_PARAMETERS]).T.tolist()


def real_cell(h):
    """The default fit of the LG M50T."""
    files = [h.outside(f"measured/lg_m50t/{name}.bdf.csv") for name in ("c20", "hppc")]
    ours = row("celldoe", h.measure("real_fit", files=files))
    step = row("PyBaMM's DFN, one step of least squares", h.measure("real_peer", files=files, whole=h.whole))
    theirs = step["seconds"] * ours["iterations"]
    h.judge("LG M50T fit: times faster than SciPy on PyBaMM, in as many steps", theirs / ours["seconds"], least=30)


def real_growth(h):
    """The default fit of one hour of a real cell, logged at 5 s and at 0.5 s."""
    usual, tenfold = (row(f"{n} times the rows", h.measure("real_growth", factor=n)) for n in (1, 10))
    for what, key in (("time", "seconds"), ("memory", "peak_MB")):
        h.judge(f"Real-cell fit on ten times the rows: growth of the {what}", tenfold[key] / usual[key], most=10)


def drive_cycle(h):
    cell, data = h.outside("bpx/nmc_pouch_cell_BPX.json"), h.outside("measured/ae_nmc_pouch/NMC_25degC_DriveCycle.csv")
    soc = load_cell(cell).soc_at_rest_voltage(4.2)
    given = {"data": data, "noise": 0.0, "cell": cell, "options": {"starts": 1, "soc": soc}, "repeats": 1}
    ours, _ = h.beside_release("Drive-cycle fit", partial(h.measure, "fit_celldoe", **given))
    problem = {**for_peers(h, cell, soc), "data": data, "guess": [1.0] * 7, "bounds": bounds_of(cell)}
    if h.whole:
        theirs = h.measure("fit_peer", tool="least_squares_fit", noise=0.0, held=False, **problem)
    else:
        theirs = h.measure("fit_peer_from_a_part", cell=cell, soc=soc, **problem)
    row("SciPy on PyBaMM's SPMe", theirs)
    h.judge("Drive-cycle fit: times faster than SciPy on PyBaMM", theirs["seconds"] / ours["seconds"], least=50)


def _beside_the_dfn(h, label, solve, arguments, peer, settings):
    def theirs(own):
        once = h.measure("p2d_pybamm", **peer, settings=own, repeats=1)
        return once | {"seconds": h.measure("p2d_pybamm", **peer, settings=own, repeats=3)["seconds"]}

    command = ["simulate", "--model", "p2d", "--current", peer["data"], "--out", "v.csv", *arguments]
    turns = {"celldoe": lambda: solve() | h.command(*command)}
    for own in settings:
        turns[f"PyBaMM {'/'.join(map(str, own['points']))}, {'stepped' if own['stepped'] else 'one call'}"] = partial(
            theirs, own
        )
    ours, *peers = in_turns(turns, 5 if h.whole else 2).values()
    equal = [each for each in peers if each["error_mV"] <= max(EQUAL_ERROR, ours["error_mV"])]
    if not equal:
        raise UnavailableError(f"no setting of PyBaMM is within {EQUAL_ERROR} mV")
    for what, key, least in (("in the solve", "seconds", 4), ("as a whole process", "process_seconds", 2.5)):
        h.judge(f"{label}: times faster than PyBaMM {what}", min(each[key] for each in equal) / ours[key], least)


def _dfn_settings(h, points, **more):
    """Polynomial particles, stepped from Python, are PyBaMM's fastest at this error."""
    ways = (True, False) if h.whole else (True,)
    return [{"chebyshev": False, "stepped": stepped, "points": points, **more} for stepped in ways]


def p2d(h):
    peer = {**for_peers(h, "doyle1996", 1.0), "data": STEPS}
    _beside_the_dfn(h, "P2D", partial(h.measure, "p2d_celldoe"), [], peer, _dfn_settings(h, [20, 10, 8]))
    h.beside_release("P2D solve", partial(h.measure, "p2d_celldoe"), rounds=2)
    command = partial(h.command, "simulate", "--model", "p2d", "--current", STEPS, "--out", "v.csv")
    h.beside_release("P2D process", lambda released: command(released=released), "process_seconds", rounds=2)


def heated_p2d(h):
    """The LG M50 from 60 %. Each tool's error is against its own result on a much finer mesh."""
    cell, data = for_peers(h, "chen2020", 0.6), str(h.folder / "heated.csv")
    heated = {
        name: physical_value(load_cell("chen2020"), f"thermal.{name}", 1)[0] for name in ("heat_capacity", "cooling")
    }
    h.measure("heated_reference", **cell, heated=heated, out=data)
    arguments = ["--cell", "chen2020", "--soc", 0.6, "--effects", "heat"]
    settings = _dfn_settings(h, [24, 10, 12], heated=heated)  # 20 points in each electrode leave 0.34 mV
    _beside_the_dfn(
        h, "Heated P2D", partial(h.measure, "heated_celldoe", data=data), arguments, cell | {"data": data}, settings
    )


def sensitivities(h):
    found = row("P2D of the LG M50 with all effects", h.measure("sensitivities"))
    h.judge("P2D with 40 sensitivities: time over that of its plain run", found["with_40"] / found["plain"], most=5)


def long_steps(h):
    for name in ("lg_m50t/c20", "lg_m50t/hppc", "lg_m50_rates/2C_25degC"):
        row(name, h.measure("long_steps", data=h.outside(f"measured/{name}.bdf.csv"), cell="chen2020"))
    data, cell = h.outside("measured/ae_lfp_18650/LFP_25degC_Co20.csv"), h.outside("bpx/lfp_18650_cell_BPX.json")
    row("LFP at C/20", h.measure("long_steps", data=data, cell=cell))


def _pyomo_fit(h, rows, runs=1):
    label = f"parmest, {runs} run(s) of {rows} samples"
    return h.beside_release(label, partial(h.measure, "pyomo_fit", rows=rows, runs=runs), "process_seconds")


def _pyomo_design(h):
    return h.beside_release(
        "Pyomo.DoE, 200 steps", partial(h.measure, "design_celldoe", engine="pyomo", model="spme"), "process_seconds"
    )


def _line(first, second, at):
    """Each figure on the line through two measurements, which stand at 0 and 1."""
    return {key: first[key] + at * (second[key] - first[key]) for key in ("seconds", "process_seconds", "peak_MB")}


def parmest(h):
    ours, theirs = _pyomo_fit(h, 200)
    h.judge(
        f"parmest, 200 samples: times faster than {RELEASE}", theirs["process_seconds"] / ours["process_seconds"], 2
    )
    if h.whole:
        ours, theirs = _pyomo_fit(h, 1400)
    else:
        ours = row("parmest, 1400 samples", h.measure("pyomo_fit", rows=1400, runs=1))
        longer = row(f"parmest, 500 samples, at {RELEASE}", h.measure("pyomo_fit", True, rows=500, runs=1))
        theirs = row(f"parmest, 1400 samples, at {RELEASE}, extrapolated", _line(theirs, longer, 4))
    h.judge(
        f"parmest, 1400 samples: times faster than {RELEASE}", theirs["process_seconds"] / ours["process_seconds"], 4
    )
    h.judge(f"parmest, 1400 samples: memory over that of {RELEASE}", ours["peak_MB"] / theirs["peak_MB"], most=0.5)


def pyomo_doe(h):
    ours, theirs = _pyomo_design(h)
    h.judge(
        f"Pyomo.DoE, 200 steps: times faster than {RELEASE}", theirs["process_seconds"] / ours["process_seconds"], 1.5
    )


def campaign(h):
    """Ten experiments are ten designs, and fits of one to ten runs."""
    if h.whole:
        ours, theirs = h.beside_release("Ten experiments", partial(h.measure, "campaign"))
    else:
        both = []
        for label, design, one, three in zip(
            ("", f" at {RELEASE},"), _pyomo_design(h), _pyomo_fit(h, 200), _pyomo_fit(h, 200, 3), strict=True
        ):
            fits = [_line(one, three, runs / 2) for runs in range(10)]
            seconds = 10 * design["seconds"] + sum(fit["seconds"] for fit in fits)
            peak = max(design["peak_MB"], fits[-1]["peak_MB"])
            both.append(row(f"Ten experiments,{label} extrapolated", {"seconds": seconds, "peak_MB": peak}))
        ours, theirs = both
    h.judge(f"Ten experiments: times faster than {RELEASE}", theirs["seconds"] / ours["seconds"], least=3)
    h.judge("Ten experiments: memory in GB", ours["peak_MB"] / 1e3, most=2)


def fit(h):
    data = {"data": DESIGNED, "noise": 3e-4}
    given = {"cell": "doyle1996", "options": {"scales": dict(PAPER_GUESS), "starts": 1}, "repeats": 3}
    h.beside_release("SPMe fit of 200 samples", partial(h.measure, "fit_celldoe", **data, **given), rounds=2)
    problem = {**data, **for_peers(h, "doyle1996", 1.0), "bounds": bounds_of("doyle1996")}
    problem["guess"] = [PAPER_GUESS[name] for name in DEFAULT_PARAMETERS]
    row("SciPy on PyBaMM's SPMe", h.measure("fit_peer", tool="least_squares_fit", held=True, **problem))
    if not find_spec("pybop"):
        raise UnavailableError("its last row needs PyBOP, which is not installed")
    row(f"PyBOP {version('pybop')}", h.measure("fit_peer", tool="pybop_fit", **problem))


def design(h):
    h.beside_release("Design on spme-pozzi", partial(h.measure, "design_celldoe", engine="reduced", model="spme-pozzi"))
    if h.whole:
        row("The paper's method in CasADi", h.measure("design_paper"))


def commands(h):
    fit = ["fit", DESIGNED, "--engine", "reduced", *GUESS, "--model"]
    for label, arguments, rounds in [
        ("celldoe --help", ["--help"], 5),
        ("celldoe fit", [*fit, "spme"], 3),
        ("celldoe fit --model p2d", [*fit, "p2d"], 2),
        ("celldoe design", ["design", "--engine", "reduced"], 1),
    ]:

        def command(released, arguments=arguments):
            out = ["--out", tempfile.mkdtemp(dir=h.folder)] * (len(arguments) > 1)
            return h.command(*arguments, *out, released=released)

        h.beside_release(label, command, "process_seconds", rounds)


def growth(h):
    for work in ("simulate", "simulate p2d", "fit", *["design"] * h.whole):
        h.beside_release(f"{work}, 2000 samples", partial(h.measure, "growth", work=work, rows=2000))


GROUPS = (real_cell, drive_cycle, p2d, heated_p2d, sensitivities, parmest, pyomo_doe, campaign, real_growth)
GROUPS = {group.__name__: group for group in (*GROUPS, long_steps, fit, design, commands, growth)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"of {', '.join(GROUPS)}; all by default")
    parser.add_argument("--outside", type=Path, default=HERE.parents[1] / "shared" / "outside", help="measured files")
    parser.add_argument("--whole", action="store_true", help="run the long baselines to their end, which takes hours")
    given = parser.parse_args()
    if unknown := set(given.groups) - set(GROUPS):
        parser.error(f"there is no group {min(unknown)!r}")
    packages = ", ".join(f"{name} {version(name)}" for name in ("pyomo", "casadi", "llvmlite", "pybamm"))
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}, {packages}")
    with tempfile.TemporaryDirectory() as scratch:
        h = Harness(Path(scratch), given.outside.resolve(), given.whole)
        for name in given.groups or GROUPS:
            print(name, flush=True)
            try:
                GROUPS[name](h)
            except UnavailableError as error:
                h.verdicts.append(f"{name}: not measured, since {error}")
    print("", *h.verdicts, sep="\n")


if __name__ == "__main__":
    main()
