"""How much memory a segmentation takes, judged before anything is allocated."""

# Bytes for each voxel of the solved box. docs/benchmarks.md compares them with a measured peak.
_FOR_THE_BOX = 16  # step costs, the edge map, and the label map with its copies
_FOR_A_PAIR_OF_CHANNELS = 2  # histogram bins
_FOR_A_LABEL = 6  # distance and cost
_FOR_THE_SOLVER = 24  # fractions and flows, if about a third of the tiles hold a border
_FIXED = 300 * 2**20  # the interpreter and its libraries


def estimate_bytes(voxels: int, labels: int, channels: int) -> int:
    """The peak for solving a box of so many voxels, beyond the image and the seeds themselves."""
    each = _FOR_THE_BOX + _FOR_A_PAIR_OF_CHANNELS * -(-channels // 2) + _FOR_A_LABEL * labels + _FOR_THE_SOLVER
    return _FIXED + voxels * each
