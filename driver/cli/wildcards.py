"""Expanding * and ? in the names of input files, which the shells of Windows leave to the program."""

import glob
import os
from collections.abc import Sequence
from typing import Any

_INPUTS = ("DATA...", "FILE", "PROTOCOL", "CELL", "RESULT")  # the metavars of what is read
_OUTPUTS = ("--out", "--nl")


def has_wildcard(argument: str) -> bool:
    return "*" in argument or "?" in argument


def expand(command: Any, arguments: Sequence[str]) -> list[str]:
    """The arguments of a Click `command`, with each pattern replaced by its files. A flag is repeated for each."""
    options = {flag: p for p in command.params if p.param_type_name == "option" and not p.is_flag for flag in p.opts}
    takes_files = any(p.param_type_name == "argument" and p.metavar in _INPUTS for p in command.params)
    expanded: list[str] = []
    remaining = iter(arguments)
    for argument in remaining:
        flag, equals, attached = argument.partition("=")
        if flag not in options:
            expanded += _files(argument) if takes_files and not argument.startswith("--") else [argument]
        elif (value := attached if equals else next(remaining, None)) is None:
            expanded.append(flag)
        else:
            files = _files(value) if options[flag].metavar in _INPUTS and flag not in _OUTPUTS else [value]
            if len(files) > 1 and not options[flag].multiple:
                from ...data import InputError

                raise InputError(f"{flag} takes one file, but {value} matches {len(files)}; name one of them.")
            expanded += [f"{flag}={file}" for file in files]
    return expanded


def _files(pattern: str) -> list[str]:
    """A pattern that matches nothing is kept, for the reader to say that there is no such file."""
    if not has_wildcard(pattern) or os.path.lexists(pattern):
        return [pattern]
    # Brackets are ordinary in names, as in "cell [3].csv", and no pattern on Windows.
    return sorted(glob.glob(os.path.expanduser(pattern).replace("[", "[[]"))) or [pattern]
