"""What stands between a test and a smaller deviation."""

from dataclasses import replace

import numpy as np

from ...data import Protocol
from ...models.estimates import variances
from ...models.numerics.response import Response
from ..result import Obstacle
from .posterior import gained
from .setting import Sensor, Setting

_WORTH_NAMING = 0.92  # of the deviation


def obstacles(setting: Setting, protocol: Protocol, response: Response) -> tuple[Obstacle, ...]:
    """For the wanted parameter that is least known: its deviation without each cause, the largest cause first."""
    problem = setting.problem
    total = problem.prior + gained(setting, protocol, response)
    worst = int(np.argmax(variances(total)[: problem.criterion.wanted]))
    without = {}
    for effect, names in setting.effects.items():
        kept = [place for place, name in enumerate(problem.names) if name not in names]
        without[f"the effect '{effect}'"] = total[np.ix_(kept, kept)]
    for cause, sensors in {
        "the model's error": {name: Sensor(sensor.noise, 0.0) for name, sensor in setting.sensors.items()},
        "the noise": {name: Sensor(0.0, sensor.error or sensor.noise) for name, sensor in setting.sensors.items()},
    }.items():
        without[cause] = problem.prior + gained(replace(setting, sensors=sensors), protocol, response)
    deviation = float(np.sqrt(variances(total)[worst]))
    found = [
        Obstacle(problem.names[worst], cause, float(np.sqrt(variances(information)[worst])))
        for cause, information in without.items()
    ]
    found.sort(key=lambda obstacle: obstacle.std_without)
    return tuple(found[:1] + [obstacle for obstacle in found[1:] if obstacle.std_without < _WORTH_NAMING * deviation])
