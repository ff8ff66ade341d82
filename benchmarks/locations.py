"""Where the benchmarks find their inputs."""

import argparse
from pathlib import Path

HERE = Path(__file__).resolve().parent
PUBLIC_DATA = HERE.parent / "out" / "public-data"
LAB_CELL = HERE / "lab_cell.py"
VARIED_HOUR = HERE / "varied_hour.bdf.csv"


def add_outside_option(parser: argparse.ArgumentParser) -> None:
    described = "the folder of the public data, with bpx/ and measured/; by default out/public-data"
    parser.add_argument("--outside", type=Path, default=PUBLIC_DATA, metavar="DIR", help=described)


def how_to_get(path: Path) -> str:
    return f"{path} is missing; run `python benchmarks/fetch_data.py`, or name its folder with --outside"


def required(path: Path) -> Path:
    """A file or folder of the public data, without which the script cannot go on."""
    if not path.exists():
        raise SystemExit(f"{how_to_get(path)}.")
    return path
