"""MATLAB's files up to version 7, through SciPy. Version 7.3 is HDF5."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....errors import InputError
from ... import limits
from ...options import ReadOptions
from ..libraries import reading
from ..table import Table
from .hdf5 import read_hdf5
from .vectors import Vector, check_count, columns_of, read_vectors

MATLAB = "a MATLAB file"
_HEADER = 128
_COMPRESSED = 15


def read_mat(raw: bytes, options: ReadOptions, need_voltage: bool, notes: list[str]) -> Table:
    if raw.startswith(b"MATLAB 7.3"):
        return read_hdf5(raw, options, need_voltage, notes)
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabOpaque

    with reading(MATLAB):
        limits.check_size(_unpacked_size(raw))
        variables = loadmat(io.BytesIO(raw))
        vectors = []
        for name, value in variables.items():
            for vector in () if name.startswith("__") else _vectors("", name, value, 0):
                vectors.append(vector)
                check_count(len(vectors))
    if not vectors and any(isinstance(value, MatlabOpaque) for value in variables.values()):
        raise InputError(
            "this holds a MATLAB object such as a table, which only MATLAB reads",
            "save it with writetable, or as table2struct(data, 'ToScalar', true)",
        )
    return read_vectors(vectors, options, need_voltage, notes)


def _unpacked_size(raw: bytes) -> int:
    """Each variable begins with its own, so a few bytes of each are enough."""
    order = "<" if raw[_HEADER - 2 : _HEADER] == b"IM" else ">"
    total = 0
    place = _HEADER
    while place < len(raw):
        kind, length = struct.unpack_from(f"{order}II", raw, place)
        place += 8
        if place + length > len(raw):
            raise EOFError
        head = zlib.decompressobj().decompress(raw[place : place + 1024], 8) if kind == _COMPRESSED else None
        total += length if head is None else struct.unpack(f"{order}II", head)[1]
        place += length
    return total


def _vectors(group: str, name: str, value: Any, depth: int) -> Iterator[Vector]:
    """Paths are spelled as in MATLAB: data.cycle(3).voltage."""
    if type(value) is not np.ndarray or depth > limits.MAX_DEPTH:
        return
    path = f"{group}.{name}".lstrip(".")
    members = value.ravel(order="F")
    if value.dtype.names:
        if len(members) > 1 and all(_is_one_value(members[0][field]) for field in value.dtype.names):  # a struct a row
            for field in value.dtype.names:
                yield from _vectors(path, field, members[field], depth + 1)
        for number, member in enumerate(members, start=1):
            own = path if len(members) == 1 else f"{path}({number})"
            for field in value.dtype.names:
                yield from _vectors(own, field, member[field], depth + 1)
    elif value.dtype == object:
        if len(members) > 1 and all(map(_is_one_value, members)):
            cells = np.array([np.ravel(own)[0] if np.size(own) else None for own in members], dtype=object)
            yield from columns_of(group, name, value.shape, lambda: cells.reshape(value.shape, order="F"))
        else:
            for number, member in enumerate(members, start=1):
                yield from _vectors(group, f"{name}{{{number}}}", member, depth + 1)
    elif value.dtype.kind in "fiubU":
        yield from columns_of(group, name, value.shape, lambda: value)


def _is_one_value(member: Any) -> bool:
    return np.size(member) <= 1 and np.asarray(member).dtype.kind in "fiuU"
