"""Messages in the user's language: through Slicer's language packs inside Slicer and its worker, else in English.

Write ``from dagmf.i18n import tr as _`` and ``_("No label {name!r}.").format(name=name)``. Slicer's extractor finds
that form in any Python file, and files the text under the name of the file's folder and the file.
"""

from __future__ import annotations

import ast
import json
import os
import re
import string
import sys
from functools import cache
from pathlib import Path
from typing import Any

# Names the file in which the host has left its ``phrase_book`` for a helper process, which has no Qt.
BOOK_VARIABLE = "DAGMF_PHRASE_BOOK"

PhraseBook = dict[str, dict[str, str]]  # context, then English text, to translation

_MARKED = re.compile(r"""_\((?<!\w_\()((?:\s*(?:"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'))+)\s*\)""")


def tr(text: str) -> str:
    """The text, translated in the context of the calling file. A wrapper would change that context."""
    return translate(context_of(sys._getframe(1).f_code.co_filename), text)


def translate(context: str, text: str) -> str:
    """A translation that has other placeholders than the text is ignored, since formatting it would fail."""
    host = application()
    found = host.translate(context, text) if host else _hosts_book().get(context, {}).get(text, text)
    return found if found == text or _placeholders(found) == _placeholders(text) else text


@cache
def context_of(file: str) -> str:
    """As ``slicer.i18n.getContext`` names it, for a file in a package."""
    path = Path(file)
    return f"{path.parent.name}.{path.stem}"


def marked_in(source: str) -> list[str]:
    """The texts that Python source marks for translation. Parsing it would hold Slicer's window ten times as long."""
    return [ast.literal_eval(f"({literals})") for literals in _MARKED.findall(source)]


def phrase_book() -> PhraseBook:
    """Those of this package's texts that the application translates."""
    book: PhraseBook = {}
    for context, text in _phrases() if application() else ():
        if (found := translate(context, text)) != text:
            book.setdefault(context, {})[text] = found
    return book


def application() -> Any:
    """Slicer's application object, if this is its process."""
    return getattr(sys.modules.get("slicer"), "app", None)


@cache
def _phrases() -> list[tuple[str, str]]:
    paths = Path(__file__).parent.rglob("*.py")
    return [(context_of(str(path)), text) for path in paths for text in marked_in(path.read_text(encoding="utf-8"))]


@cache
def _hosts_book() -> PhraseBook:
    try:
        return json.loads(Path(os.environ[BOOK_VARIABLE]).read_bytes())
    except (KeyError, OSError, ValueError):
        return {}


def _placeholders(text: str) -> set[tuple] | None:
    try:
        return {part[1:] for part in string.Formatter().parse(text) if part[1] is not None}
    except ValueError:
        return None
