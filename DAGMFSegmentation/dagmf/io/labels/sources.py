"""Which reader a file or a folder of labels needs."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from dagmf.errors import InputError
from dagmf.io.formats import folders, nifti_files, pictures
from dagmf.io.hints import NO_HINTS, Hints
from dagmf.io.images import first_bytes, open_volume
from dagmf.io.labels import markups, volumes
from dagmf.io.labels.layer import Drawing, Layer, Mark, Placer, check_count
from dagmf.io.volume import Volume, decoding, reading

Source = Volume | Drawing
_VOLUMES = (".nii", ".nii.gz", ".hdr", ".hdr.gz", ".nrrd", ".nhdr", ".mha", ".mhd", ".mrk.json", ".fcsv")
_ENDING = re.compile(r"(\.seg|\.mrk|\.ome)?\.\w+(\.gz)?$", re.IGNORECASE)


def open_labels(path: Path, hints: Hints = NO_HINTS) -> Source:
    """Read the headers of seeds, a draft or a mask."""
    with reading(path):
        if path.is_dir():
            return _open_folder(path, hints)
        first_bytes(path)
        if path.name.lower().endswith(markups.ENDINGS):
            return markups.open_markups(path)
        return _open_dicom(path) or open_volume(path, labels=True, hints=hints)


def read_layers(sources: Sequence[Source], placer: Placer) -> list[Layer]:
    by_file = []
    for source in sources:
        by_file.append(_layers(source, placer))
        placer.finish(source.path, by_file[-1])
    return _named_after_files(by_file) if len(sources) > 1 else by_file[0] if sources else []


def _layers(source: Source, placer: Placer) -> list[Layer]:
    return list(source.draw(placer) if isinstance(source, Drawing) else volumes.layers_of(source, placer))


def _open_dicom(path: Path) -> Drawing | None:
    """None unless the file is a segmentation or a structure set."""
    with open(path, "rb") as raw:
        start = raw.read(132)
    if start[128:] != b"DICM" and (start[:1] not in b"\x02\x08" or path.name.lower().endswith(nifti_files.ENDINGS)):
        return None
    from dagmf.io.formats.dicom import tags
    from dagmf.io.labels import dicom_seg, rtstruct

    if not tags.looks_like_dicom(start):
        return None
    with decoding(path):
        file = tags.read_dataset(path)
        draw = {"SEG": dicom_seg.draw_segments, "RTSTRUCT": rtstruct.draw_structures}.get(tags.text(file, "Modality"))
    return Drawing(path, (path,), partial(draw, path, file)) if draw else None


def _open_folder(folder: Path, hints: Hints) -> Source:
    """A file for each structure, a DICOM segmentation among its images, or a stack of slices."""
    files = folders.files_below(folder)
    masks = [file for file in files if file.name.lower().endswith(_VOLUMES)]
    if masks:
        check_count(len(masks), folder, "files of labels")
        return _gathered(folder, [open_labels(file, hints) for file in masks])
    drawings = [drawing for file in files if (drawing := _open_dicom(file))]
    if len(drawings) > 1:
        names = " and ".join(str(drawing.path) for drawing in drawings[:2])
        raise InputError(f"{folder} holds {len(drawings)} segmentations or structure sets, such as {names}. Name one.")
    if drawings:
        return drawings[0]
    found = [file for file in files if file.name.lower().endswith(pictures.ENDINGS)]
    if not found:
        return open_volume(folder, labels=True, hints=hints)

    def draw(placer: Placer) -> Iterator[Layer]:
        if open_volume(found[0], labels=True, hints=hints).grid.shape != placer.image.grid.shape:
            yield from volumes.layers_of(open_volume(folder, labels=True, hints=hints), placer)
        else:
            check_count(len(found), folder, "files of labels")
            yield from _gathered(folder, [open_labels(file, hints) for file in found]).draw(placer)

    return Drawing(folder, tuple(found), draw)


def _gathered(folder: Path, sources: list[Source]) -> Drawing:
    files = tuple(file for source in sources for file in source.files)
    return Drawing(folder, files, lambda placer: _named_after_files([_layers(s, placer) for s in sources]))


def _named_after_files(by_file: list[list[Layer]]) -> list[Layer]:
    """Files with one value each are masks of the structures that they are named after. Label maps keep their values."""

    def is_mask(layers: list[Layer]) -> bool:
        return (
            len(layers) == 1
            and len(layers[0].marks) < 2
            and all(m.by_value and not m.looks.name for m in layers[0].marks.values())
        )

    masks = [layers[0] for layers in by_file if is_mask(layers)]
    values = Counter(value for mask in masks for value in mask.marks)
    shared = any(count > 1 for count in values.values())
    if not shared and len(masks) < len(by_file):
        return [layer for layers in by_file for layer in layers]
    names = Counter(_ENDING.sub("", mask.path.name) for mask in masks)

    def named(mask: Layer) -> Layer:
        name = _ENDING.sub("", mask.path.name)
        mark = Mark.of_name(name if names[name] == 1 and name else mask.path.parent.name or name)
        (key, own), *_ = [*mask.marks.items(), (1, mark)]
        # A lone 1 or 255 only says "inside".
        if not shared and len(values) > 1 and not (mark.by_value and key in (1, 255)):
            mark = replace(own, looks=mark.looks)
        return replace(mask, marks={key: mark})

    return [layer for layers in by_file for layer in ([named(layers[0])] if is_mask(layers) else layers)]
