"""The parts of the Slicer module. They are internal: scripts use ``DAGMFSegmentationLogic``."""
