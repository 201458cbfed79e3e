"""What the headers of DICOM files say about their slices."""

import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from dagmf import limits
from dagmf.errors import InputError
from dagmf.io.formats.dicom import mosaic, tags
from dagmf.io.formats.dicom.slice import Slice
from dagmf.io.formats.dicom.tags import Places, number, numbers, text
from dagmf.io.hints import Hints
from dagmf.io.volume import decoding, truncated

_PIXEL_TAGS = (0x7FE00010, 0x7FE00008, 0x7FE00009)
_UNDEFINED_LENGTH = 0xFFFFFFFF
_SEQUENCE_END = b"\xfe\xff\xdd\xe0\0\0\0\0"
_AXIAL = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)
_SPACINGS = ("PixelSpacing", "ImagerPixelSpacing", "NominalScannedPixelSpacing", "ImagePlanePixelSpacing")
_CENTIMETRES = 3
# The standard's b-value, then Siemens', GE's and Philips'.
_B_VALUE = ("DiffusionBValue", 0x0019100C, 0x00431039, 0x20011003)
_CONTRASTS = (_B_VALUE, ("EffectiveEchoTime", "EchoTime"), ("InversionTime",), ("FlipAngle",))
_TIMES = (
    ("TemporalPositionIndex",),
    ("TemporalPositionIdentifier",),
    ("TriggerTime", "NominalCardiacTriggerDelayTime"),
    ("EchoNumbers",),
    ("AcquisitionNumber", "FrameAcquisitionNumber"),
    ("FrameReferenceTime",),
    ("AcquisitionDate",),
    ("FrameAcquisitionDateTime", "AcquisitionTime"),
    ("InstanceNumber",),
)
_PAGE_TIMES = ("TimeSlotVector", "TimeSliceVector", "EnergyWindowVector", "DetectorVector")
_CINE_KEYWORDS = ("FrameTime", "FrameTimeVector", "CineRate", "RecommendedDisplayFrameRate")


def read_slices(path: Path, hints: Hints) -> list[Slice]:
    """The file's slices. There are none in a report, an index, a segmentation or a file that is not DICOM."""
    with open(path, "rb") as file:
        start = file.read(132)
    named_so = path.suffix.lower() in (".dcm", ".ima", ".dicom")
    if not tags.looks_like_dicom(start):
        # A file that was cut inside its preamble holds only zeros.
        if named_so or (len(start) < 132 and not start.strip(b"\0DIC") and not path.suffix.lstrip(".").isalpha()):
            raise InputError(f"{path} is truncated or is not a DICOM file.")
        return []
    try:
        with decoding(path):
            return _slices(path, tags.read_dataset(path), hints, marked=b"DICM" in start)
    except InputError:
        if b"DICM" in start or named_so:
            raise
        return []


def _slices(path: Path, file: pydicom.FileDataset, hints: Hints, *, marked: bool) -> list[Slice]:
    if not any(tag in file for tag in _PIXEL_TAGS):
        kinds = (file.get("SOPClassUID"), file.file_meta.get("MediaStorageSOPClassUID"))
        if (marked and len(file) == 0) or any(kind and "Image Storage" in kind.name for kind in kinds):
            raise truncated(path)
        return []
    if text(file, "Modality") == "SEG":
        return []
    pages = int(file.get("NumberOfFrames") or 1)
    if not 0 < pages <= limits.MAX_FOLDER_FILES:
        raise InputError(f"{path} announces {pages} frames, and the limit is {limits.MAX_FOLDER_FILES}.")
    rows, columns, components = int(file.Rows), int(file.Columns), int(file.get("SamplesPerPixel") or 1)
    complete = _complete(path, file, pages * rows * columns * components * int(file.BitsAllocated) // 8)
    vectors = [numbers([file], (keyword,), pages) for keyword in _PAGE_TIMES]
    offsets = _offsets(file, pages)
    paged = bool(offsets) or "PerFrameFunctionalGroupsSequence" in file
    cine = any(keyword in file for keyword in _CINE_KEYWORDS) or text(file, "Modality") in ("US", "XA", "RF")

    def one(page: int) -> Slice:
        places = tags.places_of(file, page)
        rescale = number(places, "RescaleSlope", "DoseGridScaling") or 1.0, number(places, "RescaleIntercept")
        position = numbers(places, ("ImagePositionPatient", "ImagePositionVolume"), 3)
        orientation = numbers(places, ("ImageOrientationPatient", "ImageOrientationVolume"), 6) or _AXIAL
        if offsets and position:
            position = tuple((position + offsets[page] * np.cross(orientation[:3], orientation[3:])).tolist())
        times = [vector[page] if vector else 0.0 for vector in vectors]
        return Slice(
            path=path,
            page=page,
            uid=text(file, "SOPInstanceUID") or str(path),
            series=text(file, "SeriesInstanceUID"),
            family=tuple(text(file, keyword) for keyword in ("PatientID", "StudyInstanceUID", "Modality")),
            number=text(file, "SeriesNumber") or "0",
            description=text(file, "SeriesDescription"),
            modality=text(file, "Modality"),
            shape=(rows, columns),
            components=3 if file.get("PhotometricInterpretation") == "PALETTE COLOR" else components,
            item_bytes=4 if any(part % 1 for part in rescale) else max(1, int(file.BitsAllocated) // 8),
            position=position,
            orientation=orientation,
            spacing=_pixel_size(file, places),
            thickness=abs(number(places, "SpacingBetweenSlices") or number(places, "SliceThickness")) or 1.0,
            rescale=rescale,
            contrast=_contrast(places),
            moment=(*times, *(number(places, *keys) for keys in _TIMES), page),
            cine=pages > 1 and (cine or bool(position and paged)),
            fault="" if complete else str(truncated(path)),
        )

    if mosaic.is_mosaic(file) and pages == 1:
        return mosaic.tiles(one(0), file, hints.mosaic_slices)
    return [one(page) for page in range(pages)]


def _offsets(file: pydicom.Dataset, pages: int) -> tuple[float, ...]:
    """Each page's distance from the first, in the files that give only the first one's position: doses and SPECT."""
    if heights := numbers([file], ("GridFrameOffsetVector",), pages):
        return tuple(height - heights[0] for height in heights)
    # Here the spacing has a sign: the slices may run against their normal.
    spacing = number([file], "SpacingBetweenSlices") or number([file], "SliceThickness") or 1.0
    return tuple((place - 1) * spacing for place in numbers([file], ("SliceVector",), pages))


def _pixel_size(file: pydicom.Dataset, places: Places) -> tuple[float, ...]:
    sizes = numbers(places, _SPACINGS, 2)
    if sizes and min(sizes) > 0:
        return sizes
    # Beside the picture of the tissue there may be traces over time, which are not in cm both ways.
    regions = [
        region
        for region in file.get("SequenceOfUltrasoundRegions") or []
        if region.get("PhysicalUnitsXDirection") == region.get("PhysicalUnitsYDirection") == _CENTIMETRES
    ]
    if not regions:
        return ()

    def area(region: pydicom.Dataset) -> float:
        ends = [[number([region], f"RegionLocation{end}") for end in (f"Max{x}1", f"Min{x}0")] for x in "XY"]
        return float(np.prod([high - low for high, low in ends]))

    sizes = tuple(10 * abs(number([max(regions, key=area)], f"PhysicalDelta{axis}")) for axis in "YX")
    return sizes if min(sizes) > 0 else ()


def _contrast(places: Places) -> tuple[float, ...]:
    gradient = numbers(places, ("DiffusionGradientOrientation", 0x0019100E), 3) or (0.0, 0.0, 0.0)
    # Magnitude and phase, or water and fat. Any order will do, as long as it is the same at each position.
    kind = next((kind for place in places if (kind := text(place, "FrameType") or text(place, "ImageType"))), "")
    return (*(number(places, *keys) for keys in _CONTRASTS), *gradient, zlib.crc32(kind.encode(errors="replace")))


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
