"""Text files, names and numbers as people, editors and spreadsheets write them."""

import codecs
import re
import unicodedata
from collections.abc import Collection
from pathlib import Path

from dagmf.errors import InputError
from dagmf.i18n import tr as _

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NUMBER = re.compile(r"\+?[0-9]{1,12}([.,][0-9]{0,20})?([eE][+-]?[0-9]{1,2})?")
_UNDECODED = re.compile("[\udc80-\udcff]")


def read_text(path: Path, most_bytes: int, encoding: str | None = None) -> str:
    """Read a text file, with or without a byte-order mark. Lines end in a plain newline.

    ``encoding`` serves a file that has no mark. Bytes of an unknown code page come back as lone surrogates, since
    they do no harm in a comment: pass what is used to ``check_decoded``.
    """
    try:
        with open(path, "rb") as file:
            raw = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(_("Cannot read {path}: {reason}.").format(path=path, reason=error.strerror)) from None
    except ValueError:
        raise InputError(_("{path!r} is not a valid path.").format(path=str(path))) from None
    if raw.startswith(_WORKBOOK_MARKS):
        text = _("{path} is a workbook or an archive, not text. Save a table as 'CSV UTF-8'.")
        raise InputError(text.format(path=path))
    if len(raw) > most_bytes:
        text = _("{path} is larger than the limit of {size:g} MiB for such a file.")
        raise InputError(text.format(path=path, size=most_bytes / 2**20))
    encoding = _evident_encoding(raw) or encoding or "utf-8"
    try:
        text = raw.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except LookupError:
        text = _("There is no text encoding {encoding!r}. Examples: cp1252, cp1251, shift_jis.")
        raise InputError(text.format(encoding=encoding)) from None
    except UnicodeError:
        text = _("{path} is not valid {encoding} text. Save it as UTF-8.")
        raise InputError(text.format(path=path, encoding=encoding.upper())) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def check_decoded(text: str, path: Path, line: int = 1, advice: str = "") -> str:
    """Refuse text, starting on the given line of a file, in which ``read_text`` left bytes undecoded."""
    found = _UNDECODED.search(text)
    if found:
        line += text.count("\n", 0, found.start())
        fault = _(
            "{path}, line {line}: byte 0x{byte:02x} is not UTF-8 text, and the file does not say "
            "which code page it uses."
        ).format(path=path, line=line, byte=ord(found[0]) & 0xFF)
        raise InputError(" ".join([fault, advice or _("Save it as UTF-8.")]))
    return text


def folded(name: str) -> str:
    """The name without what people and programs vary: letter case, spacing, and underscores for spaces."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def match_name(name: str, candidates: Collection[str]) -> str | None:
    """The candidate that the name stands for, if any."""
    if name in candidates:
        return name
    matches = [candidate for candidate in candidates if folded(candidate) == folded(name)]
    if len(matches) > 1:
        text = _("The name {name!r} could mean {first!r} or {second!r}. Spell it like one of them.")
        raise InputError(text.format(name=name, first=matches[0], second=matches[1]))
    return matches[0] if matches else None


def parse_number(text: str) -> float | None:
    """A number from 0 up, with a point or a comma. "1.000" is None too: it is one to some and a thousand to others."""
    text = unicodedata.normalize("NFKC", text)
    if not _NUMBER.fullmatch(text) or re.fullmatch("[1-9][0-9]{0,2}[.,]000", text):
        return None
    return float(text.replace(",", "."))


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each Latin character. No other text holds zeros.
    start = raw[:4096].rstrip(b"\0")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
