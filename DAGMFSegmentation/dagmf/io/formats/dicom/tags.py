"""Looking values up in a DICOM file, wherever its kind of image keeps them."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pydicom

Places = Sequence[pydicom.Dataset]
Key = str | int  # a keyword, or a private tag


def looks_like_dicom(start: bytes) -> bool:
    """Old files lack the preamble, and start with an element of group 2 or 8."""
    return start[128:132] == b"DICM" or (start[:2] in (b"\x02\0", b"\x08\0") and start[3:4] == b"\0")


def read_dataset(path: Path) -> pydicom.FileDataset:
    """Long values, such as the pixels, are read when they are used."""
    file = pydicom.dcmread(path, defer_size=256, force=True)
    if "TransferSyntaxUID" not in file.file_meta:
        implicit = getattr(file, "original_encoding", (True,))[0]
        syntax = pydicom.uid.ImplicitVRLittleEndian if implicit else pydicom.uid.ExplicitVRLittleEndian
        file.file_meta.TransferSyntaxUID = syntax
    return file


def places_of(file: pydicom.Dataset, page: int) -> list[pydicom.Dataset]:
    """The data sets that describe one page, the most specific first."""
    own = file.get("PerFrameFunctionalGroupsSequence") or []
    shared = file.get("SharedFunctionalGroupsSequence") or []
    # Nuclear medicine keeps the position with the detector.
    detector = file.get("DetectorInformationSequence") or []
    return [*_items([*own[page : page + 1], *shared]), file, *detector[:1]]


def numbers(places: Places, keys: Sequence[Key], count: int) -> tuple[float, ...]:
    """The first ``count`` values of the first key that has so many. Empty if none has."""
    for key in keys:
        for place in places:
            if key in place:
                value = place[key].value
                many = isinstance(value, Sequence) and not isinstance(value, str | bytes)
                values = value if many else value.split(b"\\") if isinstance(value, bytes) else [value]
                if len(values) >= count:
                    with suppress(TypeError, ValueError):  # an empty value, or a private one of another kind
                        return tuple(float(part) for part in values[:count])
    return ()


def number(places: Places, *keys: Key, default: float = 0.0) -> float:
    return (numbers(places, keys, 1) or (default,))[0]


def text(place: pydicom.Dataset, keyword: str) -> str:
    return " ".join(str(place.get(keyword) or "").split())


def _items(groups: Places) -> list[pydicom.Dataset]:
    """What the functional groups hold, two levels deep. A single slice has the same at its top."""

    def below(holders: Places) -> list[pydicom.Dataset]:
        elements = (element for holder in holders for element in holder if not element.is_private)
        return [item for element in elements if element.VR == "SQ" for item in element.value]

    items = below(groups)
    return [*items, *below([item for item in items if "DiffusionGradientDirectionSequence" in item])]
