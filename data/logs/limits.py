"""The largest input that is read. Each limit is well above real use; a table is held in memory whole."""

from ..errors import InputError

MAX_BYTES = 1_000_000_000
MAX_ROWS = 5_000_000
MAX_CELLS = 20_000_000  # Of an .ods or .xls workbook, in the rectangles that its sheets span.
MAX_TEXT = 400_000_000  # Bytes in the cells of an .ods workbook, of which its reader holds several copies.
MAX_COLUMNS = 2_000  # Of a sheet or a matrix. Cells beyond them are passed over.
MAX_DEPTH = 20  # Of the structs or groups in a MATLAB or HDF5 file. Deeper ones are passed over.
MAX_SETTINGS = 20_000_000  # Bytes of XML beside the records of an .ndax file.
MAX_PREAMBLE_ROWS = 3_000
MAX_PREAMBLE_LENGTH = 300_000
MAX_LINE_LENGTH = 100_000


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"the data is larger than the limit of {MAX_BYTES / 1e6:g} MB; export a part of the test.")


def check_cells(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"the workbook is larger than the limit of {MAX_CELLS:,} cells; export the test as text.")


def check_text(size: int) -> None:
    if size > MAX_TEXT:
        raise InputError(
            f"the workbook's text is larger than the limit of {MAX_TEXT / 1e6:g} MB; export the test as text."
        )


def check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"the table is longer than the limit of {MAX_ROWS:,} rows; export a part of the test.")
