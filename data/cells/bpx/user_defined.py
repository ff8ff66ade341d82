"""The "User-defined" section, of which every entry is either used or named in a note."""

import re
from collections.abc import Iterable
from typing import Any

from ..checks import FieldError, Range, unquoted_throughout
from ..sections import Section, plain_key

# Entries by which other simulators replace a law, so that ignoring one would simulate some other cell.
_LAWS = re.compile(r"lithiation OCP|OCP \((de)?lithiation|exchange-current|func_type", re.IGNORECASE)


class UserDefined:
    def __init__(self, section: Section) -> None:
        self.section = section
        self.notes: list[str] = []
        self._used: set[str] = set()

    def take(self, candidates: Iterable[str]) -> list[tuple[str, Any]]:
        """The label and the value of each of these entries that is present."""
        found = [key for key in dict.fromkeys(candidates) if key in self.section]
        self._used.update(map(plain_key, found))
        return [(self.section.label(key), self.section.get(key)) for key in found]

    def number(self, key: str, limits: Range, default: float) -> float:
        self.take([key])
        return self.section.number(key, limits, default)

    def starting_with(self, start: str) -> dict[str, Any]:
        """Take the entries that begin with `start`, by the rest of their names."""
        found = {key: value for key, value in self.section.entries.items() if key.lower().startswith(start.lower())}
        self.take(found)
        return {key[len(start) :]: value for key, value in found.items()}

    def unused(self) -> dict[str, Any]:
        """What nothing has taken. Call this last: it adds the note."""
        entries = self.section.entries.items()
        rest = {key: value for key, value in entries if plain_key(key) not in self._used and value is not None}
        names = [key for key in rest if key != "description"]
        for key in filter(_LAWS.search, names):
            complaint = "adds physics that the models lack, or belongs to no material of the file"
            raise FieldError(self.section.label(key), f"{complaint}; remove it to use the standard fields alone")
        if names:
            listed = ", ".join(repr(key[:80]) for key in names[:40]) + (
                f" and {len(names) - 40} more" * (len(names) > 40)
            )
            self.notes.append(f"The models do not use these User-defined entries of the BPX file: {listed}.")
        return unquoted_throughout(rest)
