"""Runs each measurement in a process of its own, with this checkout or with another revision, and prints it."""

import compileall
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from locations import HERE, how_to_get

Figures = dict[str, Any]

MOST_SLOWER = 1.15
_ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_COMMAND = "from celldoe.driver.cli import main; main()"


class UnavailableError(Exception):
    """Something that a measurement needs is not there."""


class RevisionError(RuntimeError):
    """A measurement failed at the other revision, which may lack the feature."""


class Harness:
    """All times are processor times, summed over threads, so other work on the machine changes them little.

    Parameters
    ----------
    folder
        For scratch files.
    outside
        The folder of the public data.
    against
        The git revision to compare with, or None.
    whole
        Whether long baselines run to their end.
    peers
        Whether PyBaMM and PyBOP run.
    """

    def __init__(self, folder: Path, outside: Path, against: str | None, whole: bool, peers: bool) -> None:
        self.folder = folder
        self.against = against
        self.whole = whole
        self.summary: list[str] = []
        self._outside = outside
        self._peers = peers
        self._known: dict[str, tuple[Figures, Figures | None]] = {}
        self._revision = folder / "revision"
        _compile(HERE.parent)
        if against:
            _unpack(against, self._revision / "celldoe")

    def outside(self, name: str) -> str:
        if not (path := self._outside / name).is_file():
            raise UnavailableError(how_to_get(path))
        return str(path)

    def need_peer(self, package: str = "pybamm") -> None:
        if not self._peers:
            raise UnavailableError("--no-peers was given")
        if not find_spec(package):
            raise UnavailableError(f"{package} is not installed")

    def _process(self, arguments: list[Any], at_revision: bool) -> tuple[str, Figures]:
        settings = os.environ | _ONE_THREAD | ({"PYTHONPATH": str(self._revision)} if at_revision else {})
        with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
            command = [sys.executable, *map(str, arguments)]
            child = subprocess.Popen(command, stdout=output, stderr=errors, env=settings, cwd=self.folder)
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
            output.seek(0)
            errors.seek(0)
            if status:
                failure = RevisionError if at_revision else RuntimeError
                raise failure(f"{command} ended with status {child.returncode}\n{errors.read()[-3000:]}".strip())
            megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
            return output.read(), {"process_seconds": usage.ru_utime + usage.ru_stime, "peak_MB": megabytes}

    def measure(self, function: str, at_revision: bool = False, **arguments: Any) -> Figures:
        """A function of cases.py."""
        printed, usage = self._process([HERE / "cases.py", function, json.dumps(arguments)], at_revision)
        return json.loads(printed.splitlines()[-1]) | usage

    def command(self, *arguments: Any, at_revision: bool = False) -> Figures:
        return self._process(["-c", _COMMAND, *arguments], at_revision)[1]

    def compare(
        self, label: str, measure: Callable[[bool], Figures], key: str = "seconds", rounds: int = 1
    ) -> tuple[Figures, Figures | None]:
        """`measure(at_revision)` for this checkout and for the revision, once in a run. `key` names the time.

        The revision's figures are None if there is no revision, or if it cannot do this work.
        """
        if label not in self._known:
            ours = []
            theirs = []
            comparable = self.against is not None
            for _ in range(rounds):
                ours.append(measure(False))
                try:
                    if comparable:
                        theirs.append(measure(True))
                except RevisionError as error:
                    comparable = False
                    self.note(f"{label}: not compared, since it fails at {self.against}: {str(error).splitlines()[-1]}")
            self._known[label] = self.side_by_side(label, _best(ours), _best(theirs) if comparable else None, key)
        return self._known[label]

    def compare_case(
        self, label: str, function: str, key: str = "seconds", rounds: int = 1, **arguments: Any
    ) -> tuple[Figures, Figures | None]:
        return self.compare(label, partial(self.measure, function, **arguments), key, rounds)

    def side_by_side(
        self, label: str, ours: Figures, theirs: Figures | None, key: str = "seconds"
    ) -> tuple[Figures, Figures | None]:
        """Prints both rows and the ratio of their times, which is marked if this checkout is much slower."""
        row(label, ours)
        if theirs is not None:
            row(f"{label}, at {self.against}", theirs)
            ratio = ours[key] / theirs[key]
            self.ratio(f"{label}: time over that of {self.against}", ratio, "SLOWER" if ratio > MOST_SLOWER else "")
        return ours, theirs

    def ratio(self, label: str, figure: float, mark: str = "") -> None:
        self.note(f"{label:<86}{figure:>7.3g}  {mark}".rstrip())

    def note(self, line: str) -> None:
        """Prints the line now, and keeps it for the summary."""
        self.summary.append(line)
        print("  =>", " ".join(line.split()), flush=True)


def _unpack(revision: str, folder: Path) -> None:
    try:
        archive = subprocess.run(
            ["git", "-C", HERE.parent, "archive", "--end-of-options", revision], capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError) as error:
        raise UnavailableError(f"git finds no revision {revision!r} in this checkout") from error
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    _compile(folder)


def _compile(checkout: Path) -> None:
    """As pip does when it installs a package, and has done for the peers."""
    for layer in ("data", "solvers", "models", "doe", "estimation", "driver"):
        compileall.compile_dir(checkout / layer, quiet=1)


def row(label: str, figures: Figures) -> Figures:
    shown = (f"{key} {value:.4g}" if isinstance(value, float) else f"{key} {value}" for key, value in figures.items())
    print(f"  {label:<62} {', '.join(shown)}", flush=True)
    return figures


def _best(repeats: list[Figures]) -> Figures:
    return {key: min(each[key] for each in repeats) for key in repeats[0]}


def in_turns(measures: dict[str, Callable[[], Figures]], rounds: int) -> dict[str, Figures]:
    """A machine's speed drifts. So short runs take turns, and the best of each counts."""
    found = [{label: measure() for label, measure in measures.items()} for _ in range(rounds)]
    return {label: row(label, _best([each[label] for each in found])) for label in measures}
