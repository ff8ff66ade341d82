"""The versions and the hardware that a benchmark ran on."""

import os
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from ...solvers.cores import core_count

_PACKAGES = ("celldoe", "pyomo", "casadi", "numpy", "scipy", "pyomo-pounce", "pounce-solver")


def describe_machine() -> dict[str, str]:
    facts = {"system": platform.platform(), "processor": _processor(), "cores": str(core_count())}
    with suppress(AttributeError, ValueError, OSError):  # not on Windows
        facts["memory"] = f"{os.sysconf('SC_PAGE_SIZE') * os.sysconf('SC_PHYS_PAGES') / 1e9:.0f} GB"
    facts["python"] = platform.python_version()
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            facts[package] = metadata.version(package)
    # CasADi has no call for it, but ships the header.
    with suppress(OSError):
        header = metadata.distribution("casadi").locate_file("casadi/include/coin-or/IpoptConfig.h")
        if version := re.search(r'IPOPT_VERSION\s+"(.+?)"', header.read_text()):
            facts["bundled IPOPT"] = version[1]
    return facts


def _processor() -> str:
    with suppress(OSError):
        if name := re.search(r"model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text()):
            return name[1]
    return platform.processor() or platform.machine()
