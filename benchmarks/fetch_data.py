"""Downloads and converts the public cell files and measured runs that the benchmarks and the manual use.

    python benchmarks/fetch_data.py [DATA_SET ...] [--outside DIR] [--host URL]

They go to out/public-data, and stay under their authors' licences. Files that are already there are kept.
"""

import argparse
import hashlib
import io
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from http.client import HTTPException
from importlib.util import find_spec
from pathlib import Path
from urllib.request import urlopen

import numpy as np
from locations import add_outside_option
from numpy.typing import NDArray
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

Array = NDArray[np.float64]

GITHUB = "https://raw.githubusercontent.com"
TIMEOUT_S = 60
HEADINGS = ("Test Time / s", "Current / A", "Voltage / V", "Surface Temperature / degC")

# Thinning keeps what shows the cell's dynamics. Changing these changes the manual's figures.
CURRENT_STEP_A = 0.05
DENSE_AFTER_STEP_S = 60
VOLTAGE_MOVE_V = 0.01


class FetchError(Exception):
    """A file could not be downloaded, converted or written."""


def rows_to_keep(time: Array, current: Array, voltage: Array, period: float) -> list[int]:
    """Both ends, both sides of each step of the current and the minute after it, and a row each `period` s or 10 mV."""
    steps_before = np.r_[False, np.abs(np.diff(current)) > CURRENT_STEP_A]
    since_step = time - np.maximum.accumulate(np.where(steps_before, time, -np.inf))
    needed = (since_step < DENSE_AFTER_STEP_S) | np.r_[steps_before[1:], True]
    kept = [0]
    for row in range(1, len(time)):
        last = kept[-1]
        if needed[row] or time[row] - time[last] >= period or abs(voltage[row] - voltage[last]) > VOLTAGE_MOVE_V:
            kept.append(row)
    return kept


def thinned_bdf(columns: Sequence[Array], period: float) -> bytes:
    """Battery Data Format, from the columns of `HEADINGS`. There, as in every source, a positive current charges."""
    table = np.column_stack(columns).astype(float)
    table[:, 0] -= table[0, 0]
    kept = table[rows_to_keep(*table.T[:3], period)]
    text = io.BytesIO()
    np.savetxt(text, kept, fmt="%.8g", delimiter=",", header=",".join(HEADINGS[: len(columns)]), comments="")
    return text.getvalue()


def from_cobrapro(content: bytes, period: float) -> bytes:
    variables = loadmat(io.BytesIO(content), simplify_cells=True)
    return thinned_bdf([variables[name] for name in ("t_data", "I_data", "V_data")], period)


def from_rate_test(content: bytes, rate: str, celsius: int) -> bytes:
    run = loadmat(io.BytesIO(content), simplify_cells=True)["LGM50_5Ah_RateTest"][f"T{celsius}"][f"cRate_{rate}"]
    return thinned_bdf([run[name] for name in ("timeVec", "currVec", "volVec", "cellTemp_mid")], period=10)


@dataclass(frozen=True)
class File:
    """One file to write.

    Attributes
    ----------
    target
        Its path in the folder of the public data.
    source
        OWNER/REPOSITORY/COMMIT/PATH on GitHub, or with `package` the path in that installed package.
    sha256
        The beginning of the digest of the copy on which the manual's figures were measured.
    convert
        From the source's content to the file's.
    """

    target: str
    source: str
    sha256: str
    convert: Callable[[bytes], bytes] = bytes
    package: str | None = None


@dataclass(frozen=True)
class DataSet:
    credit: str
    licence: str
    files: tuple[File, ...]


def _bpx_example(name: str, sha256: str) -> File:
    return File(f"bpx/{name}", f"FaradayInstitution/BPX/0f59133693/examples/{name}", sha256)


def _about_energy_run(target: str, name: str, sha256: str) -> File:
    return File(f"measured/{target}", f"About-Energy-OpenSource/AEPyBaMM/12dbff58df/examples/data/{name}", sha256)


def _m50t_run(name: str, source: str, period: float, sha256: str) -> File:
    convert = partial(from_cobrapro, period=period)
    return File(f"measured/lg_m50t/{name}.bdf.csv", f"COBRAPROsimulator/COBRAPRO/{source}", sha256, convert)


def _rate_test(rate: str, celsius: int, sha256: str) -> File:
    return File(
        f"measured/lg_m50_rates/{rate}_{celsius}degC.bdf.csv",
        "WDWidanage/Simscape-Battery-Library/a3842b91b3/Examples/parameterEstimation_TECMD/Data/LGM50_5Ah_RateTest.mat",
        sha256,
        partial(from_rate_test, rate=rate, celsius=celsius),
    )


DATA_SETS = {
    "lg_m50t": DataSet(
        "LG M50T, cell W8, fresh, at 23 C: Pozzato, Allam and Onori, Data in Brief 41 (2022) 107995, "
        "through COBRAPRO (Ha and Onori).",
        "MIT, that of github.com/COBRAPROsimulator/COBRAPRO.",
        (
            _m50t_run(
                "c20",
                "36b71598a7f4aee4e9dc11c05f512b6e55f5fbcd/data_INR21700_M50T/capacity_test_data_W8_Diag1.mat",
                period=30,
                sha256="e25b2c191eda4225",
            ),
            _m50t_run(
                "hppc",
                "fcff52dc9b0b56c87f6580a3b868031b9d70ff40/data/LG_INR21700_M50T/HPPC_data_W8_Diag1.mat",
                period=10,
                sha256="9d7f2208d019d513",
            ),
        ),
    ),
    "lg_m50_rates": DataSet(
        "LG M50, rate tests at 0 to 45 C: W. D. Widanage, Simscape Battery Library.",
        "MIT, that of github.com/WDWidanage/Simscape-Battery-Library.",
        (
            _rate_test("0p1C", 25, "8db8f8014d7d93ac"),
            _rate_test("0p1C", 45, "864b8ac19dc4cef7"),
            _rate_test("0p5C", 0, "f09893a16af84331"),
            _rate_test("0p5C", 45, "579eb9054d81b4ba"),
            _rate_test("1C", 25, "23574e608fdc2b3b"),
            _rate_test("2C", 0, "714e013a31a25b14"),
            _rate_test("2C", 25, "838c359454f8724d"),
        ),
    ),
    "about_energy": DataSet(
        "Runs of an NMC111 pouch cell and of an LFP 18650: About:Energy Limited.",
        "BSD-3-Clause, that of github.com/About-Energy-OpenSource/AEPyBaMM. First released under CC BY-SA 4.0.",
        (
            _about_energy_run("ae_nmc_pouch/NMC_25degC_Co20.csv", "NMC_025degC_Co20_Dch.csv", "d04bf7f43b92df88"),
            _about_energy_run("ae_nmc_pouch/NMC_25degC_1C.csv", "NMC_025degC_1C_Dch.csv", "4dbfdac5a6d4d9ae"),
            _about_energy_run("ae_nmc_pouch/NMC_25degC_DriveCycle.csv", "NMC_025degC_DC_WLTP.csv", "08b8ecfcd3d38fba"),
            _about_energy_run("ae_lfp_18650/LFP_25degC_Co20.csv", "LFP_025degC_Co20_Dch.csv", "6ca1fe6c43c147d5"),
            _about_energy_run("ae_lfp_18650/LFP_25degC_1C.csv", "LFP_025degC_1C_Dch.csv", "f3dcaf1ed812fda7"),
        ),
    ),
    "bpx": DataSet(
        "The BPX standard's example cells: University of Oxford, with parameters by About:Energy Limited.",
        "MIT, that of github.com/FaradayInstitution/BPX. The parameters were first released under CC BY-SA 4.0.",
        (
            _bpx_example("nmc_pouch_cell_BPX.json", "719815a1f3d6e255"),
            _bpx_example("nmc_pouch_cell_BPX_blended_electrode.json", "10e0ab624b7394e1"),
            _bpx_example("lfp_18650_cell_BPX.json", "fd6d0c992a641c30"),
        ),
    ),
    "p45b": DataSet(
        "Parameters of the Molicel P45B: About:Energy Limited, copied from the installed PyBaMM.",
        "BSD-3-Clause, that of PyBaMM.",
        (
            File(
                "bpx/MolicelP45B_AboutEnergy2026_bpx.json",
                "input/parameters/lithium_ion/data/MolicelP45B_AboutEnergy2026_bpx.json",
                "3f89719b8b099c2d",
                package="pybamm",
            ),
        ),
    ),
}


def url_of(file: File, host: str) -> str | None:
    """None if the file comes with a package that is not installed."""
    if file.package is None:
        return f"{host.rstrip('/')}/{file.source}"
    spec = find_spec(file.package)
    return (Path(spec.origin).parent / file.source).as_uri() if spec and spec.origin else None


def download(url: str) -> bytes:
    try:
        with urlopen(url, timeout=TIMEOUT_S) as response:
            return response.read()
    except (OSError, HTTPException, ValueError) as error:
        raise FetchError(f"Could not download {url}: {error}.") from error


def converted(file: File, content: bytes, url: str) -> bytes:
    # A proxy's login page, or the pointer that Git LFS leaves, comes with no error.
    if not content.strip() or content.lstrip().startswith((b"<", b"version https://git-lfs")):
        raise FetchError(f"{url} gave an empty file, a web page or a Git LFS pointer in place of the data.")
    try:
        return file.convert(content)
    except KeyError as error:
        raise FetchError(f"Could not convert {url}: it has no variable {error}.") from error
    except (MatReadError, NotImplementedError, OSError, IndexError, TypeError, ValueError) as error:
        raise FetchError(f"Could not convert {url}: it is not the MATLAB file expected ({error}).") from error


def write_atomically(path: Path, content: bytes) -> None:
    """An interrupted run must leave nothing that the next would take for a finished file."""
    unfinished = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            unfinished.write_bytes(content)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
    except OSError as error:
        raise FetchError(f"Could not write {path}: {error}.") from error


def fetch(data_set: DataSet, folder: Path, host: str = GITHUB) -> None:
    """Writes the data set's missing files, and prints what became of each."""
    download_once = cache(download)  # one source may hold several runs
    for file in data_set.files:
        path = folder / file.target
        if path.is_file():
            print(f"  {file.target}: already there")
        elif url := url_of(file, host):
            content = converted(file, download_once(url), url)
            write_atomically(path, content)
            same = hashlib.sha256(content).hexdigest().startswith(file.sha256)
            note = "" if same else "; it differs from the copy behind the manual's figures, so yours may differ too"
            print(f"  {file.target}: written{note}", flush=True)
        else:
            print(f"  {file.target}: left out, since {file.package} is not installed")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="DATA_SET", help=f"of {', '.join(DATA_SETS)}; all by default")
    add_outside_option(parser)
    parser.add_argument(
        "--host", default=GITHUB, metavar="URL", help="a mirror that serves OWNER/REPOSITORY/COMMIT/PATH"
    )
    args = parser.parse_args(arguments)
    if unknown := set(args.names) - set(DATA_SETS):
        parser.error(f"there is no data set {min(unknown)!r}; there are {', '.join(DATA_SETS)}")

    failed = []
    for name in args.names or DATA_SETS:
        data_set = DATA_SETS[name]
        print(f"{name}\n  {data_set.credit}\n  Licence: {data_set.licence}", flush=True)
        try:
            fetch(data_set, args.outside, args.host)
        except FetchError as error:
            print(f"  {error}", file=sys.stderr, flush=True)
            failed.append(name)
    if failed:
        raise SystemExit(f"Not complete: {', '.join(failed)}. Running this again fetches only what is missing.")
    print(f"The files are in {args.outside}.")


if __name__ == "__main__":
    main()
