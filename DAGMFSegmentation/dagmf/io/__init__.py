"""Images, seeds and results as files. It needs only what Slicer bundles. ``docs/files.md`` describes the formats."""
