import os
from pathlib import Path

import pytest

# The matrices are small: more BLAS threads only fight with the other test workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

NO_OUTSIDE = "the third-party files in ../shared/outside are absent"


@pytest.fixture(scope="session")
def outside():
    """Other people's cell files and cycler exports, which their licences keep out of this repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "outside"
    if not folder.is_dir():
        pytest.skip(NO_OUTSIDE)
    return folder


@pytest.fixture(scope="session")
def nmc(outside):
    from celldoe.data import load_cell

    return load_cell(outside / "bpx" / "nmc_pouch_cell_BPX.json")


@pytest.fixture(scope="session")
def lfp(outside):
    from celldoe.data import load_cell

    return load_cell(outside / "bpx" / "lfp_18650_cell_BPX.json")


def pytest_addoption(parser):
    parser.addoption(
        "--fail-on-skip", action="store_true", help="count a skip as a failure, unless it is for absent files"
    )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--fail-on-skip") and NO_OUTSIDE not in report.longrepr[-1]:
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr[-1]}"
    return report
