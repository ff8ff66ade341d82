"""The made-up test of logs_samples, written in each binary format."""

import io
import struct
import zipfile

import pandas as pd
from logs_samples import RECORDS

LABELS = ["Time (s)", "Current (A)", "Voltage (V)"]
ROWS = [[r.t, r.i, r.v] for r in RECORDS]


def frame():
    return pd.DataFrame(ROWS, columns=LABELS)


def parquet(table=None):
    return (frame() if table is None else table).to_parquet()


def xls(sheets=None):
    import xlwt

    book, stream = xlwt.Workbook(), io.BytesIO()
    for title, rows in (sheets or {"Data": [LABELS, *ROWS]}).items():
        sheet = book.add_sheet(title)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell)
    book.save(stream)
    return stream.getvalue()


def ods(sheets=None, engine="odf"):
    with pd.ExcelWriter(stream := io.BytesIO(), engine=engine) as book:
        for title, rows in (sheets or {"Data": [LABELS, *ROWS]}).items():
            pd.DataFrame(rows).to_excel(book, sheet_name=title, header=False, index=False)
    return stream.getvalue()


def xlsx(sheets=None):
    return ods(sheets, "openpyxl")


def _neware_fields(r):
    """Step, state, ms, 0.1 mV, 0.1 mA; the counters in 0.1 mA s; the date."""
    counted = round(r.ah * 3600 * 1e4)
    reading = (r.step, r.state(1, 2, 4), round(r.step_t * 1e3), round(r.v * 1e4), round(r.i * 1e4))
    return reading, (counted * (r.i > 0), counted * (r.i < 0), 0, 0, *r.date.timetuple()[:6])


def nda(records=RECORDS):
    """Version 29, with one thermocouple."""
    parts = [b"NEWARE20240314\x1d".ljust(2048, b"\0")]
    for r in records:
        (step, state, *reading), rest = _neware_fields(r)
        parts.append(struct.pack("<BxIIHBxQii8xqqqqHBBBBBxi4x", 0x55, r.n, 0, step, state, *reading, *rest, 6000))
    for r in records:
        parts.append(struct.pack("<BBI28xh50x", 0x65, 1, r.n, 250 + r.n % 100))
    return b"".join(parts)


def nda_130():
    """As from BTS 9.1: the time runs on through the steps, and one counter has a sign."""
    parts = [b"NEWARE20240314\x82".ljust(1024, b"\0")]
    for r in RECORDS:
        head = (0x55, 7, r.step, r.state(1, 2, 4), r.n, round(r.t), 0)
        reading = (r.i * 1e3, r.v, r.i * r.step_t * 1e3, 0, 0, 1_710_000_000 + round(r.t), 0, 25 + r.n / 10)
        parts.append(struct.pack("<BBBB4xIIIffffI4xIIf", *head, *reading))
    return b"".join(parts) + b"\x81" + bytes(130)


def ndax(records=RECORDS):
    """Version 2."""
    parts = [b"\x01\x00\x02".ljust(517, b"\0")]
    for r in records:
        (step, state, *reading), rest = _neware_fields(r)
        parts.append(struct.pack("<B7xIIBB5xQii4xqqqqHBBBBBi8x", 0x55, r.n, 0, step, state, *reading, *rest, 6000))
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.ndc", b"".join(parts))
    return stream.getvalue()


def mpr(columns=None, records=RECORDS, log=b""):
    """`columns` maps BioLogic's number for a column to its type and its value in a record."""

    def module(name, version, data):
        return b"MODULE" + struct.pack("<10s25sII8s", name.ljust(10), name, len(data), version, b"03/14/24") + data

    columns = {4: ("d", lambda r: r.t)} | (columns or {6: ("f", lambda r: r.v), 8: ("f", lambda r: r.i * 1e3)})
    head = struct.pack(f"<IB{len(columns)}H", len(records), len(columns), *columns).ljust(405, b"\0")
    layout = "<" + "".join(kind for kind, _ in columns.values())
    data = b"".join(struct.pack(layout, *(value(r) for _, value in columns.values())) for r in records)
    modules = module(b"VMP Set", 0, bytes(100)) + module(b"VMP data", 2, head + data)
    return b"BIO-LOGIC MODULAR FILE\x1a".ljust(48) + bytes(4) + modules + (log and module(b"VMP LOG", 0, log))


WRITERS = {".nda": nda, ".ndax": ndax, ".mpr": mpr, ".parquet": parquet, ".xls": xls, ".ods": ods, ".xlsx": xlsx}
