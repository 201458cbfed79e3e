"""What the headers of DICOM files say about their slices."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pydicom

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io.volume import truncated

_PIXEL_TAGS = (0x7FE00010, 0x7FE00008, 0x7FE00009)
_UNDEFINED_LENGTH = 0xFFFFFFFF
_SEQUENCE_END = b"\xfe\xff\xdd\xe0\0\0\0\0"
_TIME_KEYWORDS = ("TemporalPositionIdentifier", "TriggerTime", "EchoNumbers", "AcquisitionNumber", "InstanceNumber")


@dataclass(frozen=True, kw_only=True)
class Slice:
    """One image plane: a whole file, or page number ``page`` of a multi-frame file.

    Attributes:
        position: of the first pixel, in LPS mm. Empty if the file does not say.
        orientation: the directions along a row and down a column, as six numbers.
        spacing: mm between rows and between columns.
        moment: sorts slices at the same position by time.
    """

    path: Path
    page: int
    uid: str
    series: str
    number: str
    description: str
    modality: str
    shape: tuple[int, int]
    components: int
    item_bytes: int
    position: tuple[float, ...]
    orientation: tuple[float, ...]
    spacing: tuple[float, ...]
    thickness: float
    moment: tuple[float, ...]
    complete: bool


def looks_like_dicom(start: bytes) -> bool:
    """Old files lack the preamble, and start with an element of group 2 or 8."""
    return start[128:132] == b"DICM" or (start[:2] in (b"\x02\0", b"\x08\0") and start[3:4] == b"\0")


def read_slices(path: Path) -> list[Slice]:
    """The file's slices. There are none in a report, an index or a file that is not DICOM."""
    with open(path, "rb") as file:
        start = file.read(132)
    named_so = path.suffix.lower() in (".dcm", ".ima", ".dicom")
    if not looks_like_dicom(start):
        # A file that was cut inside its preamble holds only zeros.
        if named_so or (len(start) < 132 and not start.strip(b"\0DIC") and not path.suffix.lstrip(".").isalpha()):
            raise InputError(f"{path} is truncated or is not a DICOM file.")
        return []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _slices(path, pydicom.dcmread(path, defer_size=256, force=True), marked=b"DICM" in start)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # pydicom raises many kinds, and some only when a value is first used
        if b"DICM" not in start and not named_so:
            return []
        raise InputError(f"{path} is truncated or damaged ({str(error).splitlines()[0][:120]}).") from None


def _slices(path: Path, file: pydicom.FileDataset, *, marked: bool) -> list[Slice]:
    if not any(tag in file for tag in _PIXEL_TAGS):
        kinds = (file.get("SOPClassUID"), file.file_meta.get("MediaStorageSOPClassUID"))
        if (marked and len(file) == 0) or any(kind and "Image Storage" in kind.name for kind in kinds):
            raise truncated(path)
        return []
    pages = int(file.get("NumberOfFrames") or 1)
    if not 0 < pages <= limits.MAX_FOLDER_FILES:
        raise InputError(f"{path} announces {pages} frames, and the limit is {limits.MAX_FOLDER_FILES}.")
    rows, columns, components = int(file.Rows), int(file.Columns), int(file.get("SamplesPerPixel") or 1)
    complete = _complete(path, file, pages * rows * columns * components * int(file.BitsAllocated) // 8)
    own = file.get("PerFrameFunctionalGroupsSequence") or []
    shared = file.get("SharedFunctionalGroupsSequence") or []

    def one(page: int) -> Slice:
        places = [*_items(own[page : page + 1]), *_items(shared), file]
        thickness = _numbers(places, ("SpacingBetweenSlices", "SliceThickness"), 1) or (1.0,)
        whole_slope = all(
            value % 1 == 0 for key in ("RescaleSlope", "RescaleIntercept") for value in _numbers(places, (key,), 1)
        )
        return Slice(
            path=path,
            page=page,
            uid=str(file.get("SOPInstanceUID") or path),
            series=str(file.get("SeriesInstanceUID") or ""),
            number=str(file.get("SeriesNumber") or 0),
            description=" ".join(str(file.get("SeriesDescription") or "").split()),
            modality=str(file.get("Modality") or ""),
            shape=(rows, columns),
            components=3 if file.get("PhotometricInterpretation") == "PALETTE COLOR" else components,
            item_bytes=max(1, int(file.BitsAllocated) // 8) if whole_slope else 4,
            position=_numbers(places, ("ImagePositionPatient",), 3),
            orientation=_numbers(places, ("ImageOrientationPatient",), 6) or (1.0, 0.0, 0.0, 0.0, 1.0, 0.0),
            spacing=_numbers(places, ("PixelSpacing", "ImagerPixelSpacing", "NominalScannedPixelSpacing"), 2)
            or (1.0, 1.0),
            thickness=abs(thickness[0]) or 1.0,
            moment=tuple(
                (_numbers(places, (key,), 1) or (0.0,))[0] for key in ("TemporalPositionIndex", *_TIME_KEYWORDS)
            ),
            complete=complete,
        )

    return [one(page) for page in range(pages)]


def _complete(path: Path, file: pydicom.FileDataset, expected: int) -> bool:
    """Whether all pixels are there. GDCM would fill in the rest."""
    tag = next(tag for tag in _PIXEL_TAGS if tag in file)
    element: Any = dict(file.items())[pydicom.tag.Tag(tag)]  # as it was found, without reading the pixels
    if element.length == _UNDEFINED_LENGTH:
        with open(path, "rb") as raw:
            raw.seek(max(element.value_tell, path.stat().st_size - 2**16))
            return _SEQUENCE_END in raw.read()
    if file.file_meta.get("TransferSyntaxUID") == pydicom.uid.DeflatedExplicitVRLittleEndian:
        return element.length >= expected  # a short deflated file has already failed to unpack
    if file.get("PhotometricInterpretation") == "YBR_FULL_422":
        expected = expected * 2 // 3
    return expected <= element.length <= path.stat().st_size - element.value_tell


def _items(groups: Sequence[pydicom.Dataset]) -> list[pydicom.Dataset]:
    """The data sets in a multi-frame file's functional groups, which hold what a single slice has at its top."""
    return [item for group in groups for element in group if element.VR == "SQ" for item in element.value]


def _numbers(places: Sequence[pydicom.Dataset], keywords: Sequence[str], count: int) -> tuple[float, ...]:
    for keyword in keywords:
        for place in places:
            value = place.get(keyword)
            values = list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value]
            if len(values) >= count and not any(part is None or part == "" for part in values):
                return tuple(float(part) for part in values[:count])
    return ()
