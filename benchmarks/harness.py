"""Runs each measurement in a process of its own, with this checkout or with the released commit, and prints it."""

import compileall
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
RELEASE = "3eeea66"
MOST_SLOWER = 1.15
_ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_COMMAND = "from celldoe.driver.cli import main; main()"


class UnavailableError(Exception):
    """Something that a measurement needs is not there."""


class Harness:
    """All times are processor times, summed over threads, so other work on the machine changes them little."""

    def __init__(self, folder: Path, outside: Path, whole: bool) -> None:
        self.folder, self.whole, self._outside = folder, whole, outside
        self.verdicts: list[str] = []
        self._known: dict[str, dict] = {}
        _compile(HERE.parent)

    def outside(self, name):
        if not (path := self._outside / name).is_file():
            raise UnavailableError(f"it needs {path}; see --outside")
        return str(path)

    def _release(self):
        if not (folder := self.folder / RELEASE).exists():
            archive = subprocess.run(["git", "-C", HERE.parent, "archive", RELEASE], capture_output=True)
            if archive.returncode:
                raise UnavailableError(f"it needs a git checkout that has commit {RELEASE}")
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                files.extractall(folder / "celldoe", filter="data")
            _compile(folder / "celldoe")
        return str(folder)

    def _process(self, arguments, released):
        settings = os.environ | _ONE_THREAD | ({"PYTHONPATH": self._release()} if released else {})
        with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
            command = [sys.executable, *map(str, arguments)]
            child = subprocess.Popen(command, stdout=output, stderr=errors, env=settings, cwd=self.folder)
            _, status, usage = os.wait4(child.pid, 0)
            output.seek(0), errors.seek(0)
            if status:
                raise RuntimeError(f"{command} failed:\n{errors.read()[-3000:]}")
            megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
            return output.read(), {"process_seconds": usage.ru_utime + usage.ru_stime, "peak_MB": megabytes}

    def measure(self, function, released=False, **arguments):
        """A function of cases.py."""
        printed, usage = self._process([HERE / "cases.py", function, json.dumps(arguments)], released)
        return json.loads(printed.splitlines()[-1]) | usage

    def command(self, *arguments, released=False):
        return self._process(["-c", _COMMAND, *arguments], released)[1]

    def beside_release(self, label, measure, key="seconds", rounds=1):
        """`measure(released)` for this checkout and for the release, once in a run. None may be much slower."""
        if label not in self._known:
            turns = {label: lambda: measure(False), f"{label}, at {RELEASE}": lambda: measure(True)}
            self._known[label] = ours, theirs = in_turns(turns, rounds).values()
            self.judge(f"{label}: time over that of {RELEASE}", ours[key] / theirs[key], most=MOST_SLOWER)
        return self._known[label]

    def judge(self, label, figure, least=None, most=None):
        met = figure >= least if most is None else figure <= most
        target = f"at least {least:g}" if most is None else f"at most {most:g}"
        self.verdicts.append(f"{label:<86}{figure:>7.3g}  {target:<14}{'met' if met else 'MISSED'}")
        print("  =>", " ".join(self.verdicts[-1].split()), flush=True)


def _compile(checkout):
    """As pip does when it installs a package, and has done for the peers."""
    for layer in ("data", "solvers", "models", "doe", "estimation", "driver"):
        compileall.compile_dir(checkout / layer, quiet=1)


def row(label, figures):
    shown = (f"{key} {value:.4g}" if isinstance(value, float) else f"{key} {value}" for key, value in figures.items())
    print(f"  {label:<62} {', '.join(shown)}", flush=True)
    return figures


def in_turns(measures, rounds):
    """A shared machine's speed drifts. So short runs take turns, and the best of each counts."""
    found = [{label: measure() for label, measure in measures.items()} for _ in range(rounds)]
    return {
        label: row(label, {key: min(each[label][key] for each in found) for key in found[0][label]})
        for label in measures
    }
