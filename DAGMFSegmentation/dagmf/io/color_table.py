"""Labels' names and colours from Slicer's colour tables and ITK-SNAP's label files."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io.table import Table, is_comment, parse_table
from dagmf.text import check_decoded, parse_number, read_text

ENDINGS = (".ctbl", ".csv", ".tsv", ".txt", ".label")
_RGB = ("colorr", "colorg", "colorb")
_CONCEPTS = ("category", "type", "typemodifier", "region", "regionmodifier")
_CODE_PARTS = ("codingscheme", "codevalue", "codemeaning")
_COLUMNS = {"labelvalue", "name", *_RGB, *(concept + part for concept in _CONCEPTS for part in _CODE_PARTS)}
_NUMBER = re.compile(r"[+-]?\d[\d.,eE+-]*")
_QUOTES = "\"'“”„‘’"


@dataclass(frozen=True)
class Appearance:
    """What a file says about a label. The colour is ``"#rrggbb"``; empty text and None mean that it does not say."""

    name: str
    color: str | None = None
    terminology: str = ""


def read_color_table(path: Path) -> dict[int, Appearance]:
    """Each label value's entry. The value 0 means "not painted", and is left out."""
    text = read_text(path, limits.MAX_TABLE_BYTES)
    if text.startswith("# Color procedural file"):
        raise InputError(f"{path} is a continuous colour map, which has no label values.")
    table = parse_table(text, path, ("labelvalue", *_RGB))
    entries: dict[int, Appearance] = {}
    # A header inside a comment belongs to a file with one label a line.
    tabular = table is not None and not re.search(r"^ *#.*(labelvalue|color_r)", text, re.I | re.M)
    for line, value, entry in _from_table(table) if table and tabular else _from_lines(text, path):
        if value:
            check_decoded(entry.name + entry.terminology, path, line)
            if entries.setdefault(value, entry) != entry:
                raise InputError(f"{path}, line {line}: the label value {value} has been given before.")
    if not entries:
        raise InputError(f"{path} lists no labels.")
    return entries


def hex_color(rgb: Sequence[float]) -> str:
    """From red, green and blue between 0 and 255."""
    return "#" + "".join(f"{round(part):02x}" for part in rgb)


def _from_table(table: Table) -> Iterator[tuple[int, int, Appearance]]:
    if "labelvalue" not in table.columns:
        raise InputError(f"{table.path} has no LabelValue column, so it does not say which label each row is for.")
    for line, row in table.records(_COLUMNS.__contains__):
        where = f"{table.path}, line {line}"
        if is_comment(row):
            continue
        rgb = [row.get(column, "") for column in _RGB]
        category, kind, modifier, *region = (
            _code(*(row.get(concept + part, "") for part in _CODE_PARTS)) for concept in _CONCEPTS
        )
        # Slicer's serialised entry. The two empty fields name terminologies, which a table does not record.
        terminology = "~".join(["", category, kind, modifier, "", *region]) if (category + kind).strip("^") else ""
        color = _color(rgb, where) if any(rgb) else None
        yield (
            line,
            _value(row["labelvalue"], where),
            Appearance(" ".join(row.get("name", "").split()), color, terminology),
        )


def _code(scheme: str, value: str, meaning: str) -> str:
    """A spreadsheet takes SNOMED's codes for numbers, and may group their digits or add decimals."""
    if scheme == "SCT" and (digits := re.fullmatch(r"([0-9]+|[0-9]{1,3}(?:[\s.,'][0-9]{3})+)([.,]0)?", value)):
        value = re.sub(r"\D", "", digits[1])
    return f"{scheme}^{value}^{meaning}"


def _from_lines(text: str, path: Path) -> Iterator[tuple[int, int, Appearance]]:
    for line, content in enumerate(text.split("\n"), 1):
        words = content.replace("\ufeff", "").split()
        if not words or words[0].startswith("#"):
            continue
        where = f"{path}, line {line}"
        if len(words) > 7 and all(map(_NUMBER.fullmatch, words[:7])) and not _NUMBER.fullmatch(words[7]):
            # ITK-SNAP: value, red, green, blue, opacity, two switches, "name".
            rest = content.split(maxsplit=7)[7].strip()
            quoted = re.fullmatch(r'"(.*)"\s*(#[^"]*)?', rest)
            name, rgb = quoted[1] if quoted else rest.strip(_QUOTES), words[1:4]
        else:
            # Slicer: value, name with underscores for spaces, red, green, blue, and usually opacity.
            words = words[: next((at for at, word in enumerate(words) if at > 4 and word[0] == "#"), None)]
            # FreeSurfer's tables may end a row with a tissue class, after a transparency of 0.
            if len(words) == 7 and words[5] == "0" and re.fullmatch("1?[0-9]", words[6]) and words[2].isdecimal():
                words.pop()
            count = 4 if len(words) > 5 and _NUMBER.fullmatch(words[-4]) else 3
            if len(words) < 5 or not all(map(_NUMBER.fullmatch, words[-count:])):
                raise InputError(
                    f"{where}: {content.strip()[:60]!r} is neither Slicer's 'value name R G B A' nor ITK-SNAP's "
                    "'value R G B A visible mesh \"name\"'."
                )
            name, rgb = " ".join(words[1:-count]).replace("_", " ").strip(_QUOTES), words[-count:][:3]
        yield line, _value(words[0], where), Appearance(name.strip(), _color(rgb, where))


def _value(word: str, where: str) -> int:
    value = parse_number(word)
    if value is None or value % 1 or value > limits.MAX_LABEL_VALUE:
        raise InputError(f"{where}: the label value must be a plain whole number from 0 up, not {word[:40]!r}.")
    return int(value)


def _color(words: Sequence[str], where: str) -> str:
    parts = []
    for word in words:
        part = parse_number(word.removesuffix(".000"))  # no colour is in the thousands
        if part is None or part > 255:
            raise InputError(f"{where}: red, green and blue must be numbers from 0 to 255, not {word[:40]!r}.")
        parts.append(part)
    return hex_color(parts)
