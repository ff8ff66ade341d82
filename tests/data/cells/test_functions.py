"""Formulas and tables."""

import math
import pickle
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.calculus.derivatives import differentiate

from celldoe.data import Function, InputError
from celldoe.data.text import decode


def graphite(x):
    return 0.2 + 1.5 * np.exp(-50 * x) - 0.06 * np.tanh(25 * (x - 0.15)) - 0.02 * np.tanh(60 * (x - 0.5))


def table(x, y):
    return Function({"x": x, "y": y})


def terms(function):
    return 2 + len(function.tables[0].smooth.hinges)


def random_formula(rng, depth):
    """A formula, and the same function built without the parser."""
    if depth == 0:
        number = round(rng.uniform(0.1, 3), 3)
        return ("x", lambda x: x) if rng.random() < 0.5 else (repr(number), lambda x: number)
    (a, f), (b, g) = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    return rng.choice(
        [
            (f"({a} + {b})", lambda x: f(x) + g(x)),
            (f"({a}-{b})", lambda x: f(x) - g(x)),
            (f"({a} * -{b})", lambda x: -f(x) * g(x)),
            (f"({a} / cosh(tanh({b})))", lambda x: f(x) / math.cosh(math.tanh(g(x)))),
            (f"(-{a} ** 2)", lambda x: -(f(x) ** 2)),
            (f"(2 ** atan({a}))", lambda x: 2 ** math.atan(f(x))),
            (f"log(1 + sqrt(1 + {a} ** 2))", lambda x: math.log(1 + math.sqrt(1 + f(x) ** 2))),
            (f"sinh(exp(-{a} ** 2))", lambda x: math.sinh(math.exp(-(f(x) ** 2)))),
        ]
    )


def test_random_formulas_have_their_value_in_numpy_and_pyomo():
    rng, model = random.Random(1), pyo.ConcreteModel()
    model.x = pyo.Var()
    for _ in range(300):
        text, expected = random_formula(rng, rng.randrange(1, 5))
        model.x = x = rng.uniform(-1, 1)
        assert Function(text)(x) == pytest.approx(expected(x), rel=1e-9, abs=1e-12), text
        assert pyo.value(Function(text)(model.x, pyo)) == pytest.approx(expected(x), rel=1e-9, abs=1e-12), text


@pytest.mark.filterwarnings("error")
def test_random_text_is_a_real_function_or_an_input_error():
    rng = random.Random(2)
    tokens = [*"xxx()()+-*/019.,_[]' ", "**", "exp(", "log(", "sqrt(", "1e308", "if", "1j", "True", "lambda", "\0", "é"]
    accepted = 0
    for _ in range(20_000):
        try:
            function = Function("".join(rng.choices(tokens, k=rng.randrange(1, 8))))
        except InputError:
            continue
        accepted += 1
        assert function(np.array([-1.0, 0.0, 0.5])).dtype == float
        assert function.constant is None or math.isfinite(function.constant)
    assert accepted > 200


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x.real", "contains 'x.real'"),
        ("abs(x)", r"contains 'abs\(x\)'"),
        ("T * x", "contains 'T'"),
        ("x // 2", "contains"),
        ("x if x else 1", "contains"),
        ("x # + 1", "contains '#'"),
        ("x^2", "powers with"),
        ("1,5 * x", "decimals with a point"),
        ("2 x", "cannot be read"),
        ("", "cannot be read"),
        ("9**9**9", "not a finite real"),
        ("x + 1e308 * 10", "not a finite real"),
        ("1e999 * x", "not a finite real"),
        ("9" * 400, "not a finite real"),
        ("(-8) ** 0.5", "not a finite real"),
        ("(-8) ** x", "not a finite real"),
        ("x / (1 - 1)", "not a finite real"),
        ("log(0)", "not a finite real"),
        ("(" * 5000 + "x" + ")" * 5000, "more than 150"),
        ("-" * 9000 + "x", "more than 150"),
        ("x+" * 9000 + "x", "more than 150"),
        ("x" + " " * 20_000, "limit of 20,000"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_formula_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Function(text)


def test_a_formula_is_never_executed(tmp_path):
    marker = tmp_path / "marker"
    with pytest.raises(InputError):
        Function(f"open({str(marker)!r}, 'w').close() or x")
    assert not marker.exists()


def test_a_fractional_power_of_a_negative_number_does_not_go_complex():
    assert math.isnan(Function("x ** 0.5")(-1))
    with pytest.raises(InputError, match="negative number"):
        Function("x ** 0.5")(-1.0, math)


def test_a_pasted_formula_and_a_long_polynomial_are_read():
    assert Function(" 4 \N{MINUS SIGN}\n\tx ")(1) == 3
    assert Function("4 \N{EN DASH} x")(1) == 3
    assert Function(" + ".join(f"x ** {power}" for power in range(100)))(0.5) == pytest.approx(2)


def test_constants_are_recognised():
    assert Function("2 * exp(0) + 0 * x").constant == 2
    assert table([0, 1], [3, 3]).scaled(2).constant == 6
    assert Function("x").constant is None
    assert Function(3)(np.zeros((2, 4))).shape == (2, 4)


def test_scaling_keeps_the_original_and_does_not_nest():
    function = Function("1 + x")
    for _ in range(500):
        function = function.scaled(2)
    assert function.source == {"factor": 2.0**500, "formula": "1 + x"}
    assert function(1) == 2.0**501


def test_functions_are_values():
    function = table([1, 0, 0.5], [3, 4, 3.8]).scaled(1.5) + Function("x") + Function(2)
    assert function(0.5) == pytest.approx(1.5 * 3.8 + 2.5, abs=5e-4)
    assert len({function, Function(function.source), pickle.loads(pickle.dumps(function))}) == 1
    assert function != function.scaled(1.01)
    assert function.source[0]["x"] == [1, 0, 0.5]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({"x": [0, 1], "y": [1]}, "2 values of x but 1"),
        ({"x": [1, 1], "y": [1, 2]}, "two different"),
        ({"x": [0, 1], "y": [1, math.nan]}, "Entry 2 of the table's y"),
        ({"x": [0, "1"], "y": [1, 2]}, "Entry 2 of the table's x"),
        ({"x": 1, "y": 2}, "not a list"),
        ({"x": [0, 1], "Y": [1, 2]}, "'Y'"),
        ([[0, 1], [1, 2]], "bare list"),
        (True, "not a finite number"),
        (math.inf, "not a finite number"),
    ],
)
def test_a_bad_table_or_number_is_refused(source, cause):
    with pytest.raises(InputError, match=cause):
        Function(source)


def test_a_clean_table_is_followed_within_a_third_of_a_millivolt():
    x, between = np.linspace(0, 1, 300), np.linspace(0.02, 1, 5001)
    function = table(x, graphite(x))
    assert np.abs(function(between) - graphite(between)).max() < 3e-4
    assert terms(function) <= 45


@pytest.mark.parametrize("points", [1200, 20_000])
def test_the_noise_of_a_long_table_is_smoothed_away(points):
    x = np.linspace(0, 1, points)
    function = table(x, graphite(x) + np.random.default_rng(3).normal(0, 1e-3, points))
    assert np.sqrt(np.mean((function(x) - graphite(x)) ** 2)) < 4e-4
    assert terms(function) <= 60


@pytest.mark.parametrize("seed", range(12))
def test_a_sparse_uneven_table_does_not_swing_between_its_points(seed):
    rng = np.random.default_rng(seed)
    x = np.sort(np.r_[0, rng.random(rng.integers(1, 30)), 1])
    y, between = graphite(x), np.linspace(0, 1, 5000, endpoint=False)
    function, left = table(x, y), np.searchsorted(x, between, side="right") - 1
    assert np.abs(function(x) - y).max() < 1e-3
    assert (function(between) < y[left] + 5e-4).all()
    assert (function(between) > y[left + 1] - 5e-4).all()


def test_a_diffusivity_over_four_decades_keeps_its_relative_accuracy_and_stays_near_outside():
    x = np.linspace(0.1, 0.9, 60)
    y = 10 ** (-14 + 2 * np.sin(7 * x))
    function = table(x, y)
    assert np.abs(function(x) / y - 1).max() < 0.005
    assert function(np.linspace(-0.5, 0.1, 50)) / y[0] == pytest.approx(1, abs=0.5)
    assert function(np.linspace(0.9, 1.5, 50)) / y[-1] == pytest.approx(1, abs=0.5)


def test_a_potential_carries_on_along_its_last_stretch():
    x = np.linspace(0.2, 0.9, 30)
    function = table(x, 4.4 - x**2)
    assert function(1.0) == pytest.approx(3.59 - 0.1 * 1.78, abs=0.03)
    assert (np.diff(function(np.linspace(-0.1, 1.2, 500))) < 0).all()


def test_the_order_of_a_table_and_repeated_points_do_not_matter():
    x = np.linspace(0, 1, 25)
    shuffled = np.random.default_rng(4).permutation(np.r_[x, x[:5]])
    for other in (x[::-1], shuffled):
        assert table(other, graphite(other))(x) == pytest.approx(table(x, graphite(x))(x), abs=1e-9)


def test_a_table_has_a_continuous_second_derivative_at_a_corner():
    function, model = table([0, 0.5, 1], [4.2, 3.7, 3.6]), pyo.ConcreteModel()
    model.x = pyo.Var()
    second = function(model.x, pyo)
    for _ in range(2):
        second = differentiate(second, wrt=model.x, mode=differentiate.Modes.reverse_symbolic)
    curvatures = []
    for x in (0.5 - 1e-7, 0.5, 0.5 + 1e-7):
        model.x = x
        curvatures.append(pyo.value(second))
    by_differences = np.diff(function(0.5 + 1e-4 * np.arange(-1, 2)), 2)[0] / 1e-8
    assert curvatures == pytest.approx([by_differences] * 3, rel=1e-2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_text_is_decoded_whatever_saved_it(encoding):
    text = "Temperatur / °C; Prüfzelle €\r\n25"
    assert decode(text.encode(encoding)) == text


def test_a_stray_byte_does_not_garble_the_rest_of_a_utf8_file():
    assert decode("Strom / µA; Prüfzelle".encode() + b"\xff") == "Strom / µA; Prüfzelle\ufffd"
