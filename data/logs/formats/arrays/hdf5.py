"""HDF5 files, through h5py: plain datasets, tables of records, pandas' stores, and MATLAB's version 7.3.

Nothing outside the file is followed, and nothing in it is unpickled.
"""

import io
import pickletools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ... import limits
from ...options import ReadOptions
from ..libraries import reading, require
from ..table import Table
from .vectors import Vector, check_count, columns_of, read_vectors

HDF5 = "an HDF5 file"


def read_hdf5(raw: bytes, options: ReadOptions, need_voltage: bool, notes: list[str]) -> Table:
    h5py = require("h5py", HDF5)
    with reading(HDF5), h5py.File(io.BytesIO(raw)) as file:
        return read_vectors(_Walk(h5py, file).vectors(file, "", 0), options, need_voltage, notes)


class _Walk:
    def __init__(self, h5py: Any, file: Any) -> None:
        self._h5py = h5py
        self._file = file
        self._seen: set[Any] = set()

    def vectors(self, group: Any, path: str, depth: int) -> Iterator[Vector]:
        if "block0_items" in group:
            yield from self._of_a_pandas_frame(group, path)
            return
        for name in group:
            if not name.startswith(("#", "_i_")) and (item := self._member(group, name)) is not None:
                yield from self._of(item, path, name, depth)

    def _member(self, group: Any, name: str) -> Any:
        return group[name] if isinstance(group.get(name, getlink=True), self._h5py.HardLink) else None

    def _of(self, item: Any, path: str, name: str, depth: int) -> Iterator[Vector]:
        if item.id in self._seen or depth > limits.MAX_DEPTH:
            return
        self._seen.add(item.id)
        check_count(len(self._seen))
        if isinstance(item, self._h5py.Group):
            yield from self.vectors(item, f"{path}.{name}".lstrip("."), depth + 1)
        elif not self._is_plain(item):
            return
        elif self._h5py.check_ref_dtype(item.dtype):  # a field of one of MATLAB's struct arrays
            check_count(item.size)
            for number, reference in enumerate(_read(item).ravel(), start=1):
                if reference:
                    yield from self._of(
                        self._file[reference], f"{path}({number})" if item.size > 1 else path, name, depth + 1
                    )
        elif item.dtype.names:
            yield from _of_records(item, path if name == "table" else f"{path}.{name}".lstrip("."))
        elif item.dtype.kind in "fiubSO" and item.attrs.get("MATLAB_class") != b"char":
            unit = next((_text(item.attrs[key]) for key in item.attrs if key.lower() in ("unit", "units")), "")
            yield from columns_of(path, name, item.shape, partial(_read, item), unit)

    def _is_plain(self, item: Any) -> bool:
        return isinstance(item, self._h5py.Dataset) and bool(item.shape) and not (item.external or item.is_virtual)

    def _of_a_pandas_frame(self, group: Any, path: str) -> Iterator[Vector]:
        """Its columns stand in blocks, one for each type."""
        index = self._member(group, "axis1")
        if self._is_plain(index) and (name := _text(index.attrs.get("name", b"N."))) != "N.":
            yield Vector(path, name, len(index), partial(_read, index, _text(index.attrs.get("kind", b""))))
        for name in (name for name in group if name.endswith("_items")):
            items, values = (self._member(group, own) for own in (name, name.replace("_items", "_values")))
            if self._is_plain(items) and self._is_plain(values) and values.ndim == 2:
                kind = _text(values.attrs.get("value_type", b""))
                for column, label in enumerate(_read(items)[: limits.MAX_COLUMNS]):
                    yield Vector(path, str(label), len(values), partial(_column, values, column, kind))


def _of_records(table: Any, path: str) -> Iterator[Vector]:
    for field in table.dtype.names:
        if not table.dtype[field].shape:
            yield Vector(path, field, len(table), partial(_field, table, field, None))
        elif isinstance(pickled := table.attrs.get(f"{field}_kind"), bytes):  # the names of a block of pandas
            names = [text for _, text, _ in pickletools.genops(bytes(pickled)) if isinstance(text, str)]
            for column, name in enumerate(names[: table.dtype[field].shape[0]]):
                yield Vector(path, name, len(table), partial(_field, table, field, column))


def _read(dataset: Any, kind: str = "") -> np.ndarray:
    limits.check_size(max(dataset.nbytes, 8 * dataset.size))
    return _typed(dataset[()], kind)


def _column(dataset: Any, column: int, kind: str) -> np.ndarray:
    return _read(dataset, kind)[:, column]


def _field(table: Any, field: str, column: int | None) -> np.ndarray:
    limits.check_size(table.nbytes)
    values = table.fields(field)[()]
    return _typed(values if column is None else values[:, column], _text(table.attrs.get(f"{field}_dtype", b"")))


def _typed(values: np.ndarray, kind: str) -> np.ndarray:
    """pandas stores dates and durations as integers, and names their `kind` beside them."""
    if kind.startswith(("datetime64", "timedelta64")) and values.dtype.kind == "i":
        return values.astype(kind.split(",")[0].rstrip("]") + "]" if "[" in kind else f"{kind}[ns]")
    if values.dtype.kind == "S" or (values.dtype == object and values.size and isinstance(values.flat[0], bytes)):
        return np.vectorize(_text, otypes=[object])(values)
    return values.astype(values.dtype.newbyteorder("=")) if values.dtype.kind in "fiu" else values


def _text(value: Any) -> str:
    value = np.ravel(value)[0] if isinstance(value, np.ndarray) and value.size else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
