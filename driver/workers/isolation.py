"""Running a task in a process of its own, which can be stopped even inside a factorisation."""

import os
import pickle
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from ...solvers.collector import claim_process

Task = Callable[[], Iterator[dict[str, Any]]]

_POLL = 0.02  # s
_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")
# Cleans up once its input closes, which also happens when the caller is killed. The task could not do this itself: a
# solver may hold Python's lock for minutes.
_GUARD = """
import os, shutil, subprocess, sys
sys.stdin.read()
if os.name == "nt":
    subprocess.run(["taskkill", "/T", "/F", "/PID", sys.argv[1]], capture_output=True)
else:
    try:
        os.killpg(int(sys.argv[1]), 9)
    except OSError:
        pass
shutil.rmtree(sys.argv[2], ignore_errors=True)
"""


@dataclass(frozen=True)
class Outcome:
    ending: str  # "done", "error" (an exception), "crash" or "timeout"
    message: str
    facts: dict[str, Any]  # all that the task had yielded by then
    peak_memory: float | None  # MB, with that of the executables that it ran


def run_isolated(task: Task, limits: Sequence[float]) -> Outcome:
    """Run a picklable generator on one thread. It has `limits[k]` seconds to yield for the k-th time."""
    folder = Path(mkdtemp(prefix="celldoe-"))
    (folder / "task").write_bytes(pickle.dumps(task))
    environment = {**os.environ, **dict.fromkeys(_THREADS, "1"), "TMPDIR": str(folder)}
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    with (folder / "log").open("wb") as log:
        # In an empty folder, since IPOPT and POUNCE obey any options file in the current one.
        child = subprocess.Popen(
            [sys.executable, "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            cwd=folder,
            env=environment,
            start_new_session=True,
        )
    guard = [sys.executable, "-I", "-S", "-c", _GUARD, str(child.pid), str(folder)]
    with child, subprocess.Popen(guard, stdin=subprocess.PIPE, start_new_session=True):
        return _watch(child, folder, limits)


def _watch(child: subprocess.Popen, folder: Path, limits: Sequence[float]) -> Outcome:
    facts: dict[str, Any] = {}
    stage, since, peak = 0, time.monotonic(), 0.0
    while True:
        status = child.poll()  # before reading, so that its last words are not missed
        while (report := folder / f"stage{stage}").exists():
            news, memory = pickle.loads(report.read_bytes())
            facts, peak, stage, since = facts | news, max(peak, memory), stage + 1, time.monotonic()
        peak = max(peak, _peak_memory(child.pid))
        if "error" in facts:
            return Outcome("error", str(facts["error"]), facts, peak or None)
        if stage == len(limits):
            return Outcome("done", "", facts, peak or None)
        if status is not None:
            cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            last_line = (folder / "log").read_text(errors="replace").strip().rpartition("\n")[2]
            return Outcome("crash", f"The process died ({cause}). {last_line[:200]}".strip(), facts, peak or None)
        if time.monotonic() - since > limits[stage]:
            return Outcome("timeout", f"Stopped after {limits[stage]:g} s.", facts, peak or None)
        time.sleep(_POLL)


def serve() -> None:
    """The child's side."""
    claim_process()
    stage = 0

    def report(news: dict[str, Any]) -> None:
        Path("partial").write_bytes(pickle.dumps((news, _peak_memory(os.getpid()) or _own_peak_memory())))
        Path("partial").replace(f"stage{stage}")

    try:
        for news in pickle.loads(Path("task").read_bytes())():
            report(news)
            stage += 1
    except Exception as error:  # noqa: BLE001  (any failure is a result)
        report({"error": " ".join(str(error).split())[:300] or type(error).__name__})


def _peak_memory(pid: int) -> float:
    """MB of a process and those below it, on Linux. There `getrusage` would include the memory of its parent."""
    total = 0.0
    with suppress(OSError):
        home = Path(f"/proc/{pid}")
        if found := re.search(r"VmHWM:\s*(\d+) kB", (home / "status").read_text()):
            total = int(found[1]) * 1024 / 1e6
        for child in (home / f"task/{pid}/children").read_text().split():
            if Path(f"/proc/{child}/cmdline").read_bytes() != (home / "cmdline").read_bytes():  # else still a copy
                total += _peak_memory(int(child))
    return total


def _own_peak_memory() -> float:
    """MB of this process and its largest finished child, on macOS."""
    if sys.platform != "darwin":
        return 0.0
    import resource

    return sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)) / 1e6
