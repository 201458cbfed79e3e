"""Writers for the less common kinds of DICOM file. Their slices lie on ``STACKED``."""

import numpy as np
import pydicom

from support.scans import STACKED, dataset, dicom_slice

UNEVEN = [0, 1, 2, 3, 4, 5, 7, 9, 11]


def save_file(path, file):
    path.parent.mkdir(parents=True, exist_ok=True)
    file.save_as(path, enforce_file_format=True)
    return path


def position(k, grid=STACKED):
    return [f"{x:.6f}" for x in grid.position((k, 0, 0))]


def save_uneven(folder, array):
    for k in UNEVEN:
        save_file(folder / f"{k}.dcm", dicom_slice(array[k], STACKED, k))
    return folder


def save_enhanced(path, pages, places, groups=None):
    """Page ``n`` lies at slice ``places[n]``, and has the functional groups ``groups[n]``."""
    file = dicom_slice(pages, STACKED, 0, NumberOfFrames=len(pages), SOPClassUID=pydicom.uid.EnhancedMRImageStorage)
    orientation, measures = (
        dataset(ImageOrientationPatient=file.ImageOrientationPatient),
        dataset(PixelSpacing=file.PixelSpacing),
    )
    file.SharedFunctionalGroupsSequence = [
        dataset(PlaneOrientationSequence=[orientation], PixelMeasuresSequence=[measures])
    ]
    file.PerFrameFunctionalGroupsSequence = [
        dataset(
            PlanePositionSequence=[dataset(ImagePositionPatient=position(k))],
            **{key: [item] for key, item in own.items()},
        )
        for k, own in zip(places, groups or [{}] * len(pages), strict=True)
    ]
    del file.ImagePositionPatient, file.ImageOrientationPatient, file.PixelSpacing
    return save_file(path, file)


def save_spect(path, array, downwards=False):
    sign, depth = -1 if downwards else 1, len(array)
    file = dicom_slice(array[::sign], STACKED, depth - 1 if downwards else 0, NumberOfFrames=depth, Modality="NM")
    file.SOPClassUID = pydicom.uid.NuclearMedicineImageStorage
    file.SpacingBetweenSlices, file.SliceVector = sign * STACKED.spacing[0], list(range(1, depth + 1))
    file.DetectorInformationSequence = [
        dataset(ImagePositionPatient=file.ImagePositionPatient, ImageOrientationPatient=file.ImageOrientationPatient)
    ]
    del file.ImagePositionPatient, file.ImageOrientationPatient
    return save_file(path, file)


def save_mosaic(path, array, counted=True, **tags):
    """Four tiles a side, with the position of a picture of that size that is centred on the first slice."""
    depth, rows, columns = array.shape
    tiles = np.pad(array, ((0, 16 - depth), (0, 0), (0, 0))).reshape(4, 4, rows, columns)
    file = dicom_slice(tiles.swapaxes(1, 2).reshape(4 * rows, -1), STACKED, 0, **tags)
    file.ImageType, file.SpacingBetweenSlices = ["ORIGINAL", "PRIMARY", "M", "MOSAIC"], STACKED.spacing[0]
    file.ImagePositionPatient = [f"{x:.6f}" for x in STACKED.position((0, -1.5 * rows, -1.5 * columns))]
    if counted:
        file.private_block(0x0019, "SIEMENS MR HEADER", create=True).add_new(0x0A, "US", depth)
    return save_file(path, file)


def save_structures(path, structures):
    """From each name to its contours, which are rows of positions. One of fewer than three points is open."""
    file = dataset(SOPClassUID=pydicom.uid.RTStructureSetStorage, SOPInstanceUID="2.25.77", Modality="RTSTRUCT")
    file.file_meta = pydicom.dataset.FileMetaDataset()
    file.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
    file.StructureSetROISequence = [dataset(ROINumber=n, ROIName=name) for n, name in enumerate(structures, 1)]
    file.ROIContourSequence = [
        dataset(
            ReferencedROINumber=number,
            ROIDisplayColor=[255, 0, number],
            ContourSequence=[
                dataset(
                    ContourGeometricType="CLOSED_PLANAR" if len(points) > 2 else "POINT",
                    ContourData=[f"{x:.5f}" for x in np.ravel(points)],
                )
                for points in contours
            ],
        )
        for number, contours in enumerate(structures.values(), 1)
    ]
    return save_file(path, file)
