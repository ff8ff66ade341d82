"""A back end against closed forms, in a few milliseconds. It meets processors and C libraries that no test has."""

import math

import casadi as ca
import numpy as np

from .dae import Dae, Key, radau
from .task import Task

_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "asinh")


def self_test(integrator: type, points: type) -> str | None:
    """What came out wrong, if anything did. This is symbolic work, and needs the lock."""
    return _wrong_function(points) or _wrong_decay(integrator)


def _wrong_function(points: type) -> str | None:
    x = ca.SX.sym("x")
    evaluate, given, found = points(x, ca.vertcat(*(getattr(ca, name)(x) for name in _FUNCTIONS), x**x)).bind(9)
    given[:, 0] = np.linspace(0.1, 0.9, 9)
    evaluate()
    expected = [[*(getattr(math, name)(at) for name in _FUNCTIONS), at**at] for at in given[:, 0]]
    right = np.isclose(found, expected, rtol=1e-12, atol=0).all(axis=0)
    return None if right.all() else f"{(*_FUNCTIONS, 'pow')[right.argmin()]} is wrong"


def _wrong_decay(integrator: type) -> str | None:
    """dx/dt = -p sinh z and sinh z = x, from x = 1."""
    x, z, u, p = (ca.SX.sym(name) for name in "xzup")
    dae = Dae(
        x=x,
        z=z,
        u=u,
        p=p,
        f=-p * u * ca.sinh(z),
        g=ca.sinh(z) - x,
        initial=ca.SX(1),
        z_guess=np.zeros(1),
        p_guess=np.ones(1),
        butcher=radau(3),
        keys=[Key("x", ()), Key("z", ())],
        values=ca.vertcat(x, z),
        bounds=np.array([[-np.inf] * 2, [np.inf] * 2]),
    )
    rate = 0.7
    steps = np.full(10, 0.05)
    task = Task(
        steps=steps,
        inputs=np.ones(len(steps)),
        parameters=np.array([rate]),
        selected=(0,),
        state=np.array([1.0, 0.0]),
        state_sensitivities=np.zeros((2, 1)),
        keep_stages=False,
        keep_sensitivities=False,
        reaches=None,
        tolerances=np.full(2, np.inf),
    )
    solved = integrator(dae, [0, 1], 1).run(task)
    time = np.cumsum(steps)
    exact = np.exp(-rate * time)
    expected = np.column_stack([exact, np.arcsinh(exact), -time * exact])
    found = np.column_stack([solved.observations, solved.sensitivities[:, 0]])
    right = found.shape == expected.shape and np.allclose(found, expected, rtol=0, atol=1e-6)
    return None if right else "an exponential decay is wrong"
