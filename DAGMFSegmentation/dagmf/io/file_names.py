"""File names from users' text."""

import hashlib
import os
import re
import sys

# What some file system refuses, and what would make the name an option in a shell or a formula in a table.
_UNSAFE = re.compile(r'[\x00-\x1f\x7f-\x9f\ud800-\udfff/\\:*?"<>|;]|^[. =+@-]|[. ]$')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_MOST_BYTES = 150


def file_stem(name: str) -> str:
    """A name for one file in a folder, on any system. One that had to change gets a suffix that keeps it distinct."""
    stem = _UNSAFE.sub("_", name).encode()[:_MOST_BYTES].decode(errors="ignore")
    if _WINDOWS_DEVICE.fullmatch(stem):
        stem = f"_{stem}"
    if stem and stem == name:
        return stem
    return f"{stem}-{hashlib.sha256(name.encode(errors='surrogatepass')).hexdigest()[:8]}"


def on_disk(name: str) -> str:
    """The name as paths must spell it. Under an ASCII locale, as on some clusters, files are taken to be in UTF-8."""
    return os.fsdecode(name.encode(errors="surrogatepass")) if sys.getfilesystemencoding() == "ascii" else name
