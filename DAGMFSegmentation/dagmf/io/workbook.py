"""An Excel workbook's sheets as the text that it would export."""

import csv
import datetime
import io
import re
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io.volume import decoding

# The XML around a cell is several times as long as its text.
_MOST_UNPACKED_BYTES = 8 * limits.MAX_TABLE_BYTES
_MOST_COLUMNS = 1000
UNCOMPUTED = "#UNCOMPUTED!"


def is_workbook(path: Path) -> bool:
    """By its content. An OpenDocument sheet is an archive too, and is refused as text with advice."""
    with suppress(OSError, ValueError, zipfile.BadZipFile):
        if path.is_file():
            if path.suffix.lower() in (".xlsx", ".xlsm") and not zipfile.is_zipfile(path):
                with open(path, "rb") as file:
                    return file.read(2) == b"PK"  # one that is cut off
            with zipfile.ZipFile(path) as archive:
                return any(name.startswith("xl/workbook.xml") for name in archive.namelist())
    return False


def read_sheets(path: Path) -> tuple[dict[str, str], set[str]]:
    """Each sheet as CSV with a line for each row, and the names of the hidden ones."""
    import openpyxl

    with decoding(path), open(path, "rb") as file:
        if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > _MOST_UNPACKED_BYTES:
            raise InputError(f"{path} unpacks to more than the limit of {_MOST_UNPACKED_BYTES >> 20} MiB.")
        shown, written = (openpyxl.load_workbook(file, data_only=flag, keep_links=False) for flag in (True, False))
        sheets = {sheet.title: _as_csv(sheet, written[sheet.title]) for sheet in shown.worksheets}
        return sheets, {sheet.title for sheet in shown.worksheets if sheet.sheet_state != "visible"}


def _as_csv(sheet: Any, formulas: Any) -> str:
    # Only the cells that the file lists: a formatted cell far out would make ``iter_rows`` walk billions.
    rows: dict[int, dict[int, str]] = {}
    for (row, column), cell in sheet._cells.items():
        text = _text(cell)
        # Programs other than spreadsheets save a formula without its result.
        if cell.value is None and cell.data_type == "n" and formulas.cell(row, column).data_type == "f":
            text = UNCOMPUTED
        if text and column <= _MOST_COLUMNS:
            rows.setdefault(row, {})[column] = text
    # A cell that is merged downwards holds for each of its rows.
    for block in sheet.merged_cells.ranges:
        if text := rows.get(block.min_row, {}).get(block.min_col, ""):
            for row in rows.keys() & range(block.min_row, block.max_row + 1):
                rows[row][block.min_col] = text
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for row in range(1, max(rows, default=0) + 1):
        cells = rows.get(row, {})
        writer.writerow(cells.get(column, "") for column in range(1, max(cells, default=0) + 1))
    return out.getvalue()


def _text(cell: Any) -> str:
    """As the sheet shows it, as far as a name or a path depends on that."""
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        padded = re.fullmatch(r'(?:"([^"]*)"|\\(.))?(0+)', cell.number_format)
        return (padded[1] or padded[2] or "") + str(int(value)).zfill(len(padded[3])) if padded else str(int(value))
    return "" if value is None else re.sub(r"\s*[\r\n]\s*", " ", str(value))
