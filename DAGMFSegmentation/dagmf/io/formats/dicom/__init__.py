"""DICOM images through pydicom: headers to slices, slices to series, and a series to a volume."""
