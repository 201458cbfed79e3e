"""Ways in which editors and spreadsheets save one text, and ways to garble it."""

import codecs

from hypothesis import strategies as st

SAVED_AS = {
    "utf-8": lambda text: text.encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows lines": lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
    "old mac lines": lambda text: text.replace("\n", "\r").encode(),
    "empty lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "trailing spaces": lambda text: text.replace("\n", " \t\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}
_AWKWARD = [*b'"\n\r\0,;\t#{}[]:\\-.e\xff', b"1e999", b"NaN", b"null", b"9" * 5000, b"\\ud800", "²".encode(), b""]


@st.composite
def garbled(draw, text):
    """The text's bytes with a few stretches replaced."""
    content = bytearray(text.encode())
    pieces = st.sampled_from([bytes([piece]) if isinstance(piece, int) else piece for piece in _AWKWARD])
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        content[start : start + draw(st.integers(0, 6))] = draw(pieces | st.binary(max_size=4))
    return bytes(content)
