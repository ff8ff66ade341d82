"""Telling the kinds of input apart by their content."""

import gzip
import io
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..text import decode
from . import limits
from .delimited import read_lines, split_lines
from .header import Header, describe, require_columns
from .options import ReadOptions
from .table import Table
from .workbook import cell_text, read_workbook

_BINARY = {
    b"\xd0\xcf\x11\xe0": "an old Excel (.xls) or password-protected workbook",
    b"BIO-LOGIC MODULAR": "BioLogic's binary .mpr",
    b"NEWARE\x00": "Neware's binary .nda",
    b"NEWARE2": "Neware's binary .nda",
    b"\x00\x01\x00\x00Standard": "Arbin's .res database",
    b"PAR1": "a Parquet file",
    b"MATLAB ": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
}


def read_file(path: Path, options: ReadOptions, need_voltage: bool, notes: list[str]) -> Table:
    raw = _read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        return read_workbook(raw, options, need_voltage, notes)
    for magic, kind in _BINARY.items():
        if raw.startswith(magic):
            raise InputError(f"this is {kind}, which is not read; export it as text or .xlsx.")
    if not raw.strip():
        raise InputError("the file is empty; export it again.")
    # Neware's Chinese software saves in the local code page, which only its words give away.
    chinese = all(word.encode("gb18030") in raw[:20_000] for word in ("电压", "电流"))
    text = raw.decode("gb18030", errors="replace") if chinese else decode(raw)
    del raw  # Each of these copies may be a gigabyte.
    lines = split_lines(text)
    del text
    return read_lines(lines, options, need_voltage, notes)


def read_frame(frame: Any, options: ReadOptions, need_voltage: bool) -> Table:
    """Rows are counted from 1, by position."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"a log is a path or a pandas DataFrame, not {type(frame).__name__}.")
    limits.check_rows(len(frame))
    if frame.index.name is not None or isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex):
        name = frame.index.name or "time"
        frame = frame if name in frame.columns else frame.rename_axis(name).reset_index()
    labels = [" ".join(map(str, label)) if isinstance(label, tuple) else str(label).strip() for label in frame.columns]
    header = Header(0, 0, labels, *describe(labels, options))
    require_columns(header, options, need_voltage)
    cells = {}
    for column in header.wanted:
        values = frame.iloc[:, column]
        texts = map(cell_text, values.astype(object).where(values.notna(), None))
        cells[column] = np.array(list(texts), dtype=object)
    return Table(header, cells, np.arange(1, len(frame) + 1), np.zeros(len(frame), dtype=np.intp))


def _read_bytes(path: Path) -> bytes:
    try:
        limits.check_size(path.stat().st_size)
        with path.open("rb") as stream:
            raw = _read_within_limit(stream)
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}); check the path.") from error
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    try:
        return _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(raw)))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError("the gzip file is damaged; copy it again.") from error


def _read_within_limit(stream: io.BufferedIOBase) -> bytes:
    """Pipes and compressed files do not tell their size beforehand."""
    content = io.BytesIO()
    while chunk := stream.read(1 << 24):
        content.write(chunk)
        limits.check_size(content.tell())
    return content.getvalue()
