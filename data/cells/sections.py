"""Taking values out of a parsed TOML or JSON document, with errors that name the place in the file."""

import difflib
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any, TypeVar

from .checks import FieldError, Range

Part = TypeVar("Part")


def plain_key(key: str) -> str:
    return " ".join(key.lower().split())


@dataclass(frozen=True)
class Section:
    """One table of a document. A JSON null counts as absent, and letter case and spacing of keys do not matter."""

    entries: Mapping[str, Any]
    name: str = ""

    def __contains__(self, key: str) -> bool:
        return self.get(key) is not None

    def label(self, key: str) -> str:
        return f"{key[:80]!r} in {self.name!r}" if self.name else repr(key[:80])

    def get(self, key: str) -> Any:
        if key in self.entries:
            return self.entries[key]
        return next((value for own, value in self.entries.items() if plain_key(own) == plain_key(key)), None)

    def require(self, key: str) -> Any:
        if key not in self:
            raise FieldError(self.label(key), "is missing; add it")
        return self.get(key)

    def number(self, key: str, limits: Range, default: float | None = None) -> float:
        if default is not None and key not in self:
            return default
        return limits.check(self.label(key), self.require(key))

    def section(self, key: str, *, optional: bool = False) -> "Section":
        entries = {} if optional and key not in self else self.require(key)
        if not isinstance(entries, Mapping):
            raise FieldError(self.label(key), f"is {entries!r:.40}; make it a section of named values")
        return Section(entries, key)

    def allow_only(self, *known: str) -> None:
        """Refuse other keys: a misspelt optional one would silently take its default."""
        allowed, seen = set(map(plain_key, known)), set()
        for key in self.entries:
            if plain_key(key) in seen:
                raise FieldError(self.label(key), "is given twice, in different spellings; remove one")
            seen.add(plain_key(key))
            if plain_key(key) not in allowed:
                close = difflib.get_close_matches(key[:100].lower(), [name.lower() for name in known], n=1)
                meant = [name for name in known if name.lower() in close]
                remedy = f"remove it, or write {meant[0]!r} if that is meant" if meant else "remove it"
                raise FieldError(self.label(key), f"is not a known key; {remedy}")

    def build(
        self, kind: type[Part], keys: Mapping[str, str], labels: Mapping[str, str] | None = None, **given: Any
    ) -> Part:
        """Make the dataclass `kind` from `given` values and from the entries that `keys` names for its fields."""
        for field in fields(kind):  # type: ignore[arg-type]
            if field.name in keys and (field.default is MISSING or keys[field.name] in self):
                given[field.name] = self.require(keys[field.name])
        try:
            return kind(**given)
        except FieldError as error:
            label = (labels or {}).get(error.field) or self.label(keys.get(error.field, error.field))
            raise FieldError(label, error.complaint) from None
