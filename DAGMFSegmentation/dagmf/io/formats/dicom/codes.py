"""A segment's terminology and colour, as DICOM writes them and as Slicer does."""

from collections.abc import Sequence

import pydicom

from dagmf.io.formats.dicom.tags import text

Code = tuple[str, str, str]  # scheme, value, meaning

_CATEGORIES = "Segmentation category and type - DICOM master list"
_REGIONS = "Anatomic codes - DICOM master list"


def terminology_of(item: pydicom.Dataset) -> str:
    """Slicer's entry, from a segment's description or a structure's observation. Empty if there is none."""

    def first(holder: pydicom.Dataset, *keywords: str) -> pydicom.Dataset:
        return next((holder.get(keyword)[0] for keyword in keywords if holder.get(keyword)), pydicom.Dataset())

    def written(code: pydicom.Dataset) -> str:
        value = text(code, "CodeValue") or text(code, "LongCodeValue") or text(code, "URNCodeValue")
        parts = text(code, "CodingSchemeDesignator"), value, text(code, "CodeMeaning")
        return "^".join(part.replace("^", " ").replace("~", " ") for part in parts)

    category = first(item, "SegmentedPropertyCategoryCodeSequence")
    kind = first(item, "SegmentedPropertyTypeCodeSequence", "RTROIIdentificationCodeSequence")
    region = first(item, "AnatomicRegionSequence")
    if not (category and kind):
        return ""
    modifier = first(kind, "SegmentedPropertyTypeModifierCodeSequence")
    side = first(region, "AnatomicRegionModifierSequence")
    return "~".join([_CATEGORIES, *map(written, (category, kind, modifier)), _REGIONS, written(region), written(side)])


def codes_in(terminology: str) -> list[Code | None]:
    """Category, type, type modifier, region and region modifier, from Slicer's entry."""
    fields = [*terminology.split("~"), *[""] * 7]
    parts = [fields[place].split("^") for place in (1, 2, 3, 5, 6)]
    return [(code[0], code[1], code[2]) if len(code) == 3 and all(code) else None for code in parts]


def color_of(lab: Sequence[float]) -> str | None:
    """From DICOM's scaled CIELab. None inside Slicer, which lacks highdicom."""
    try:
        from highdicom.color import CIELabColor
    except ImportError:
        return None
    if not lab:
        return None
    rgb = CIELabColor.from_dicom_value([int(part) for part in lab]).to_rgb(clip=True)
    return "#" + bytes(rgb).hex()
