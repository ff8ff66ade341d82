"""What a BPX file held beside the cell, kept so that an export can give it back."""

import json
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from typing import Any, get_origin

from .checks import FieldError


@dataclass(frozen=True)
class Remainder:
    """`Cell.bpx` is this, as JSON."""

    header: dict[str, str] = field(default_factory=dict)
    body: dict[str, float] = field(default_factory=dict)  # the given fields of a `Body`
    pairs: int = 1
    user_defined: dict[str, Any] = field(default_factory=dict)
    validation: dict[str, Any] = field(default_factory=dict)
    material_names: dict[str, list[str]] = field(default_factory=dict)  # for each blended electrode
    notes: list[str] = field(default_factory=list)
    # The entries of `as_read` describe the cell only as long as it has this fingerprint.
    fingerprint: str = ""
    as_read: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    @lru_cache(maxsize=8)
    def parse(text: str) -> "Remainder":
        try:
            kept = Remainder(**json.loads(text or "{}"))
            kinds = {each.name: get_origin(each.type) or each.type for each in fields(kept)}
            if all(type(getattr(kept, name)) is kind for name, kind in kinds.items()) and all(
                0 < value < 1e12 for value in (kept.pairs, *kept.body.values())
            ):
                return kept
        except (TypeError, ValueError):
            pass
        raise FieldError("bpx", "is not as celldoe wrote it; remove it, or convert the BPX file again")

    @property
    def text(self) -> str:
        return json.dumps({name: value for name, value in vars(self).items() if value}, separators=(",", ":"))

    def resized(self, factor: float) -> "Remainder":
        """For a cell of the same shape with `factor` times the volume. The measurements were of another cell."""
        growth = {"volume": factor, "surface": factor ** (2 / 3)}
        return replace(
            self, body={name: value * growth.get(name, 1) for name, value in self.body.items()}, validation={}
        )
