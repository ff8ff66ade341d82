"""Killing workers. It stands here so that they can import it."""

import os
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
