"""A cohort's table of cases. ``docs/cohorts.md`` describes it."""

import os
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io.file_names import on_disk
from dagmf.io.table import is_comment, parse_table
from dagmf.io.workbook import UNCOMPUTED, is_workbook, read_sheets
from dagmf.text import check_decoded, folded, match_name, read_text

_REQUIRED = ("case", "image", "seeds")
_TELLING = (*_REQUIRED, "image1", "draft")
_KNOWN = re.compile(r"case|seeds|draft|model|colors|mask|frame|(image|series)([2-9]|[1-9][0-9])?")
_SPELLINGS = {"image1": "image", "series1": "series", "colours": "colors", "models": "model", "masks": "mask"}
_SPELLINGS |= {"drafts": "draft"}
_ENCODING_ADVICE = "Save it as 'CSV UTF-8', or name the code page, as in --encoding cp1252."
# Code pages in which spreadsheets save plain CSV, to be tried against the names of files that exist.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "cp850", "cp932", "gbk", "cp949", "big5")


@dataclass(frozen=True)
class Row:
    """One case. ``cells`` has the known columns that are not empty."""

    line: int
    cells: Mapping[str, str]

    def numbered(self, column: str) -> dict[int, str]:
        """The cells of a column and of its continuations, such as image, image2 and image3, in order."""
        found = {int(key[len(column) :] or 1): cell for key, cell in self.cells.items() if key.startswith(column)}
        return dict(sorted(found.items()))


@dataclass(frozen=True)
class Manifest:
    folder: Path
    rows: list[Row]
    ignored: list[str]

    def locate(self, cell: str) -> Path:
        """The path in a cell, relative to the manifest, in the first spelling under which it exists."""
        bare = cell[1:-1] if len(cell) > 2 and cell[0] == cell[-1] == '"' else cell  # Windows' "Copy as path"
        spellings = [cell, bare, bare.replace("\\", "/"), bare.replace("\\", "/").replace("\xa0", " ")]
        # macOS stores accents apart from their letters.
        spellings += [unicodedata.normalize(form, spellings[-1]) for form in ("NFC", "NFD")]
        paths = [self.folder / on_disk(_at_home(spelling)) for spelling in spellings]
        return next((path for path in paths if os.path.exists(path)), paths[2])


def read_manifest(path: Path, encoding: str | None = None, sheet: str | None = None) -> Manifest:
    """Read the table. A row that lacks a cell is returned as it is, since it should not stop the others."""
    if is_workbook(path):
        manifest = _parse(_sheet(path, sheet), path)
        if row := next((row for row in manifest.rows if UNCOMPUTED in row.cells.values()), None):
            raise InputError(f"{path}, row {row.line}: a formula has no result. Open and save it in a spreadsheet.")
        return manifest
    manifest = _parse(read_text(path, limits.MAX_TABLE_BYTES, encoding), path)
    try:
        for row in manifest.rows:
            check_decoded(" ".join(row.cells.values()).replace("\n", " "), path, row.line, _ENCODING_ADVICE)
    except InputError:
        proven = _in_proven_code_page(path)
        if proven is None:
            raise
        return proven
    return manifest


def _sheet(path: Path, wish: str | None) -> str:
    """The text of the sheet with this name, or else of the only visible one that lists cases."""
    sheets, hidden = read_sheets(path)
    if wish is not None:
        if (name := match_name(wish, sheets)) is None:
            raise InputError(f"{path} has no sheet {wish!r}. It has {', '.join(map(repr, sheets))}.")
        return sheets[name]
    tables = {name: parse_table(text, path, _TELLING) for name, text in sheets.items() if name not in hidden}
    headed = {name: table for name, table in tables.items() if table}
    fitting = [name for name, table in headed.items() if table.rows and {"image", "image1"} & set(table.columns)]
    if len(fitting) > 1:
        raise InputError(f"{path} lists cases on the sheets {', '.join(map(repr, fitting))}. Choose one with --sheet.")
    return next((sheets[name] for name in (*fitting, *headed)), "")


def _parse(text: str, path: Path) -> Manifest:
    table = parse_table(text, path, _TELLING)
    if table is None:
        raise InputError(f"{path} has no header row. It needs the columns {', '.join(_REQUIRED)}.")
    table.columns[:] = [_SPELLINGS.get(column, column) for column in table.columns]
    for column in _REQUIRED:
        if column not in table.columns and not (column == "seeds" and "draft" in table.columns):
            found = ", ".join(repr(name[:30]) for name in table.columns[:12] if name)
            raise InputError(f"{path} has no column {column!r}. Its header has {found}.")
    if len(table.rows) > limits.MAX_CASES:
        raise InputError(f"{path} has more than the limit of {limits.MAX_CASES:,} cases. Split it.")
    records = (
        (line, {key: cell for key, cell in row.items() if cell}) for line, row in table.records(_KNOWN.fullmatch)
    )
    rows = [Row(line, cells) for line, cells in records if _is_case(cells) and not is_comment(cells)]
    if not rows:
        raise InputError(f"{path} lists no cases below its header.")
    ignored = [column for column in table.columns if column and not _KNOWN.fullmatch(column)]
    return Manifest(path.absolute().parent, rows, ignored)


def _at_home(path: str) -> str:
    return os.path.expanduser("~") + path[1:] if path.startswith(("~/", "~\\")) else path


def _is_case(cells: Mapping[str, str]) -> bool:
    """A row of units or totals has no files. One with any other name is a case whose files were forgotten."""
    name = folded(cells.get("case", "")).strip("`-:")
    return any(cells.get(column, "-") != "-" for column in ("image", "seeds", "draft")) or name not in (
        "",
        "total",
        "sum",
    )


def _in_proven_code_page(path: Path) -> Manifest | None:
    """The manifest, if the code pages under which its paths with special letters exist all read it alike."""
    readings: list[Manifest] = []
    for code_page in _CODE_PAGES:
        try:
            manifest = _parse(read_text(path, limits.MAX_TABLE_BYTES, code_page), path)
        except InputError:
            continue
        paths = (
            cell for row in manifest.rows for cell in (*row.numbered("image").values(), row.cells.get("seeds", ""))
        )
        if any(not cell.isascii() and os.path.exists(manifest.locate(cell)) for cell in paths):
            readings.append(manifest)
    return readings[0] if readings and all(other.rows == readings[0].rows for other in readings) else None
