"""Slicer's ``tr`` inside the application, and the text as it is elsewhere."""

import sys


def _as_it_is(text: str) -> str:
    return text


# Not wrapped, because Slicer takes the translation context from the file that calls it.
tr = getattr(sys.modules.get("slicer.i18n"), "tr", _as_it_is)
