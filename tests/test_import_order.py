import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "data": set(),
    "solvers": set(),
    "models": {"data", "solvers"},
    "doe": {"data", "solvers", "models"},
    "estimation": {"data", "solvers", "models"},
    "driver": {"data", "solvers", "models", "doe", "estimation"},
}


def imports_of(layer):
    """Every module that a layer imports, by its absolute name."""
    found = set()
    for path in (ROOT / layer).rglob("*.py"):
        package = ["celldoe", *path.relative_to(ROOT).parts[:-1]]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) - node.level + 1] if node.level else []
                found |= {".".join([*base, *filter(None, [node.module]), alias.name]) for alias in node.names}
    return found


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_only_upward(layer):
    used = {name.split(".")[1] for name in imports_of(layer) if name.startswith("celldoe.")}
    assert used - {layer} == MAY_IMPORT[layer]


def test_data_knows_no_modelling_library():
    assert not {name.split(".")[0] for name in imports_of("data")} & {"pyomo", "casadi", "idaes"}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_peers_are_for_benchmarks_only(layer):
    assert not {name.split(".")[0] for name in imports_of(layer)} & {"pybamm", "pybop", "bpx"}
