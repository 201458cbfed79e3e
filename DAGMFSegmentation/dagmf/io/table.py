"""Tables as spreadsheets export them."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from dagmf.errors import InputError
from dagmf.text import folded

_DELIMITERS = ",;\t|"
_MOST_ROWS_ABOVE_HEADER = 200
# What str.strip leaves, and comes along when text is pasted or padded.
_INVISIBLE = "\0\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"


@dataclass(frozen=True)
class Table:
    """Rows below a header.

    Attributes:
        columns: the header's cells as ``column_key`` gives them.
        rows: each row's line number and trimmed cells. Empty rows and repeats of the header are left out.
    """

    path: Path
    columns: list[str]
    rows: list[tuple[int, list[str]]]

    def records(self, wanted: Callable[[str], object]) -> Iterator[tuple[int, dict[str, str]]]:
        """Each row's line number, and its cells in the wanted columns."""
        places: dict[str, int] = {}
        for place, column in enumerate(self.columns):
            if wanted(column) and places.setdefault(column, place) != place:
                raise InputError(f"{self.path} has the column {column!r} twice.")
        for line, cells in self.rows:
            if any(cells[len(self.columns) :]):
                raise InputError(
                    f"{self.path}, line {line}: there are more cells than the header has columns. Name every "
                    "column, and put quotes around a cell that holds the separator."
                )
            yield line, {column: cells[place] if place < len(cells) else "" for column, place in places.items()}


def column_key(header: str) -> str:
    """A column's name, whatever its letter case, spacing and quotes."""
    return re.sub(r"[ '\"#-]", "", folded(header))


def is_comment(row: Mapping[str, str]) -> bool:
    """Whether a record has nothing but a remark. With other cells, "#12" is a name and "#N/A" is an error."""
    filled = [cell for cell in row.values() if cell]
    return len(filled) <= 1 and all(cell.startswith("#") for cell in filled)


def parse_table(text: str, path: Path, telling: Collection[str]) -> Table | None:
    """The table under the first row that has the most of the ``telling`` columns. None if no row has any.

    That row also decides on the separator, so titles and notes above it do not matter.
    """
    best, found = 0, None
    lines = text.split("\n")
    filled = ((number, line) for number, line in enumerate(lines) if line.strip(_DELIMITERS + ' "'))
    for number, line in itertools.islice(filled, _MOST_ROWS_ABOVE_HEADER):
        for delimiter in _DELIMITERS:
            cells = re.split(re.escape(delimiter), line[: 2**16])
            score = len({column_key(_trimmed(cell)) for cell in cells}.intersection(telling))
            if score > best:
                best, found = score, (number, delimiter)
    if found is None:
        return None
    number, delimiter = found
    (_, header), *rows = _rows("\n".join(lines[number:]), delimiter, path, number)
    columns = [column_key(cell) for cell in header]
    return Table(path, columns, [row for row in rows if row[1] != header])


def _rows(text: str, delimiter: str, path: Path, lines_above: int) -> Iterator[tuple[int, list[str]]]:
    # A last row that only a closed quote can reach shows whether one was left open and swallowed the rest.
    end = "\ue000"
    reader = csv.reader(io.StringIO(f"{text}\n{end}"), delimiter=delimiter, skipinitialspace=True)
    line = lines_above + 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith(f"\n{end}"):
                raise InputError(f"{path}, line {line}: a quote is opened and never closed.")
            trimmed = [_trimmed(cell) for cell in cells]
            if any(trimmed) and trimmed != [end]:
                yield line, trimmed
            line = lines_above + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Is a quote left open?") from None


def _trimmed(cell: str) -> str:
    cell = cell.strip().strip(_INVISIBLE).strip()
    # ="007" is how exports keep a spreadsheet from dropping zeros.
    return cell[2:-1] if re.fullmatch(r'="[^"]*"', cell) else cell
