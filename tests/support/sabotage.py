"""Killing workers. It stands here so that they can import it."""

import os
import time
from concurrent.futures import Executor


def die_first(marker, task):
    """End the worker abruptly if `marker` is not there yet; or every time, if it is None."""
    if marker is None or not marker.exists():
        if marker:
            marker.touch()
        os._exit(9)
    return task()


class Sabotaged(Executor):
    """Kills the worker of the second task."""

    def __init__(self, executor, marker):
        self.executor, self.marker, self.count = executor, marker, 0

    def submit(self, task):
        self.count += 1
        return self.executor.submit(die_first, self.marker, task) if self.count == 2 else self.executor.submit(task)


def die_soon(task):
    time.sleep(0.3)  # until the next task is under way in the same worker
    os._exit(9)


def after_a_while(task):
    time.sleep(0.6)
    return task()


class Poisoned(Executor):
    """The first task kills its worker whenever it is submitted, and with it any other that is running there."""

    def __init__(self, executor):
        self.executor, self.poison = executor, None

    def submit(self, task):
        self.poison = self.poison or task
        return self.executor.submit(die_soon if task is self.poison else after_a_while, task)
