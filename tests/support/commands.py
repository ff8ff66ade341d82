"""Running commands in tests, and a short run for them to work on."""

import io
import json
import subprocess
import sysconfig
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from html.parser import HTMLParser
from pathlib import Path
from typing import NamedTuple

import numpy as np

from celldoe.data import Protocol, write_bdf
from celldoe.driver.cli import invoke
from celldoe.models import simulate

INSTALLED = str(Path(sysconfig.get_path("scripts"), "celldoe"))
TRUTH = {"D_s_p": 0.7, "k_n": 1.4}
QUICK = ("--engine", "reduced", "--estimate", "D_s_p,k_n")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def error(self):
        """The one line of a failure. Anything else on standard error must be progress."""
        lines = [line for line in self.err.splitlines() if not line.endswith(" ...")]
        assert len(lines) == 1 and lines[0].startswith("Error: ") and lines[0].endswith("."), self.err
        return lines[0]


def celldoe(*arguments, status=0):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        outcome = Outcome(invoke([str(argument) for argument in arguments]), out.getvalue(), err.getvalue())
    assert outcome.status == status, outcome.err
    return outcome


def installed(*arguments, status=0, **options):
    done = subprocess.run([INSTALLED, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == status, done.stderr
    return Outcome(done.returncode, done.stdout, done.stderr)


@cache
def measurement(seed=0, k_n=TRUTH["k_n"]):
    """200 s of pulses on doyle1996, with 0.3 mV of noise."""
    currents = 18.0 * np.repeat([1, 1, 0, -0.5, 1, 0, 0.5, -1], 5)
    return simulate(Protocol.from_steps(currents, 5.0), scales={**TRUTH, "k_n": k_n}, noise=0.0003, seed=seed)


def write_run(path, **options):
    return write_bdf(measurement(**options), path)


def strict_json(path):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(Path(path).read_text(), parse_constant=refuse)


def contents(folder):
    """Every file and folder below `folder`, to show that nothing changed."""
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


class Report(HTMLParser):
    """A page as a browser would take it apart."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text, self.sections = [], [], "", []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.text += data
        if self.tags[-1:] == ["h2"] and data.strip():
            self.sections.append(data)
