"""A result as a DICOM segmentation of the series that was read, through highdicom."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import highdicom as hd
import numpy as np
import pydicom

from dagmf._version import __version__
from dagmf.errors import InputError
from dagmf.graph.model import Model
from dagmf.io.formats.dicom.codes import Code, codes_in
from dagmf.io.formats.dicom.slice import Slice
from dagmf.io.volume import Volume

_TISSUE = ("SCT", "85756007", "Tissue")
_ALGORITHM_FAMILY = ("DCM", "123109", "Manual Processing")
_LONGEST_TEXT = 64
# The standard wants these present, if empty. Anonymisers delete them.
_MAY_BE_EMPTY = (
    *("PatientID", "PatientName", "PatientBirthDate", "PatientSex"),
    *("AccessionNumber", "StudyID", "StudyDate", "StudyTime"),
)


def write_segmentation(
    path: Path, labels: np.ndarray, image: Volume, frame: int, model: Model, blank: str | None
) -> None:
    """A binary segment for each label but ``blank``, numbered from 1, with a frame on each slice where it occurs."""
    slices = image.slices[frame]
    names = [name for name in model.labels if name != blank]
    planes = labels[np.round(image.heights).astype(int)] if image.heights else labels
    numbered = np.zeros(planes.shape, np.uint8)
    for number, name in enumerate(names, 1):
        numbered[planes == model.labels[name]] = number
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the source's own departures from the standard
            file = hd.seg.Segmentation(
                source_images=_sources(slices),
                pixel_array=numbered,
                segmentation_type="BINARY",
                segment_descriptions=[_description(number, name, model) for number, name in enumerate(names, 1)],
                series_instance_uid=hd.UID(),
                series_number=300,
                sop_instance_uid=hd.UID(),
                instance_number=1,
                manufacturer="DAGMF Segmentation",
                manufacturer_model_name="dagmf",
                software_versions=__version__,
                device_serial_number="0",
                series_description="DAGMF segmentation, for research",
                content_label="DAGMF",
                specific_character_set="ISO_IR 192",
            )
            _refer(file, slices)
            file.save_as(path)
    except (ValueError, TypeError, AttributeError, KeyError) as error:
        reason = str(error).partition("\n")[0][:200].rstrip(".")
        raise InputError(f"No DICOM segmentation can be made for {image.path} ({reason}). Write a .seg.nrrd.") from None


def _sources(slices: Sequence[Slice]) -> list[pydicom.Dataset]:
    """A plain image to stand in for each slice, so that mosaics, pages and SPECT need no care of their own."""
    headers = {
        path: pydicom.dcmread(path, stop_before_pixels=True, force=True) for path in {plane.path for plane in slices}
    }
    first = headers[slices[0].path]
    first.decode()
    shared = [
        element for element in first if element.tag.group in (0x0008, 0x0010, 0x0012, 0x0038) and not element.is_private
    ]
    fallback = {keyword: hd.UID() for keyword in ("StudyInstanceUID", "SeriesInstanceUID", "FrameOfReferenceUID")}
    sources = []
    for number, plane in enumerate(slices):
        source = pydicom.Dataset()
        source.file_meta = first.file_meta
        for element in shared:
            if element.keyword not in ("SOPClassUID", "SOPInstanceUID"):
                source.add(element)
        _fill(source, {keyword: "" for keyword in _MAY_BE_EMPTY if keyword not in source})
        _fill(source, {keyword: first.get(keyword) or uid for keyword, uid in fallback.items()})
        source.StudyID = first.get("StudyID", "")
        source.Modality = plane.modality or "OT"
        source.SOPClassUID, source.SOPInstanceUID = pydicom.uid.CTImageStorage, f"2.25.{number}"
        source.Rows, source.Columns = plane.shape
        source.LossyImageCompression = first.get("LossyImageCompression") or "00"
        geometry = {
            "ImagePositionPatient": plane.position,
            "ImageOrientationPatient": plane.orientation,
            "PixelSpacing": plane.spacing or (1.0, 1.0),
        }
        _fill(source, {keyword: [_decimal(x) for x in values] for keyword, values in geometry.items()})
        source.SliceThickness = _decimal(plane.thickness)
        sources.append(source)
    return sources


def _refer(file: pydicom.Dataset, slices: Sequence[Slice]) -> None:
    """Point the references to the stand-ins at the real images."""
    kinds = {}
    for plane in slices:
        if plane.path not in kinds:
            header = pydicom.dcmread(plane.path, force=True, specific_tags=["SOPClassUID", "NumberOfFrames"])
            kinds[plane.path] = header.SOPClassUID, "NumberOfFrames" in header

    def reference(plane: Slice) -> pydicom.Dataset:
        item = pydicom.Dataset()
        item.ReferencedSOPClassUID, item.ReferencedSOPInstanceUID = kinds[plane.path][0], plane.uid
        return item

    groups = file.PerFrameFunctionalGroupsSequence
    # The frames of one slice share an item.
    items = {id(item): item for group in groups for item in group.DerivationImageSequence[0].SourceImageSequence}
    for item in items.values():
        plane = slices[int(item.ReferencedSOPInstanceUID.rpartition(".")[2])]
        item.update(reference(plane))
        if kinds[plane.path][1]:
            item.ReferencedFrameNumber = plane.page + 1
        if plane.corner:
            item.SpatialLocationsPreserved = "NO"
    images = list({plane.uid: plane for plane in slices}.values())
    file.SourceImageSequence = list(map(reference, images))
    file.ReferencedSeriesSequence = []
    for uid in dict.fromkeys(plane.series for plane in images):
        series = pydicom.Dataset()
        series.SeriesInstanceUID = uid
        series.ReferencedInstanceSequence = [reference(plane) for plane in images if plane.series == uid]
        file.ReferencedSeriesSequence.append(series)


def _description(number: int, name: str, model: Model) -> hd.seg.SegmentDescription:
    category, kind, modifier, region, side = codes_in(model.options(name).terminology)
    regions = [_concept(region, AnatomicRegionModifierSequence=side)] if region else None
    # A backslash would split the value, and the limit is in bytes for most readers.
    label = " ".join(name.replace("\\", "/").split()).encode()[:_LONGEST_TEXT].decode(errors="ignore")
    return hd.seg.SegmentDescription(
        segment_number=number,
        segment_label=label,
        segmented_property_category=_concept(category or _TISSUE),
        segmented_property_type=_concept(kind or _TISSUE, SegmentedPropertyTypeModifierCodeSequence=modifier),
        algorithm_type="SEMIAUTOMATIC",
        algorithm_identification=hd.AlgorithmIdentificationSequence("DAGMF", _concept(_ALGORITHM_FAMILY), __version__),
        anatomic_regions=regions,
        display_color=hd.color.CIELabColor.from_rgb(*bytes.fromhex(model.color(name)[1:])),
    )


def _concept(code: Code, **modifiers: Code | None) -> hd.sr.CodedConcept:
    scheme, value, meaning = code
    concept = hd.sr.CodedConcept(value, scheme, meaning[:_LONGEST_TEXT])
    _fill(concept, {keyword: [_concept(modifier)] for keyword, modifier in modifiers.items() if modifier})
    return concept


def _fill(dataset: pydicom.Dataset, values: Mapping[str, object]) -> None:
    for keyword, value in values.items():
        setattr(dataset, keyword, value)


def _decimal(number: float) -> str:
    return pydicom.valuerep.format_number_as_ds(float(number))
