"""How much memory a segmentation takes, judged before anything is allocated."""

# Bytes for each voxel of the solved box. docs/benchmarks.md compares them with a measured peak.
_FOR_THE_BOX = 18  # step costs, the edge map, the distances being worked on, and the label map with its copies
_FOR_A_PAIR_OF_CHANNELS = 2  # histogram bins
_FOR_A_LABEL = 4  # its cost
_FOR_THE_SOLVER = 14  # fractions and flows, if about a fifth of the tiles hold a border
_FIXED = 200 * 2**20  # Numba and its kernels


def estimate_bytes(voxels: int, labels: int, channels: int) -> int:
    """The peak of ``segment`` for a box of so many voxels, beyond the image and the seeds themselves."""
    each = _FOR_THE_BOX + _FOR_A_PAIR_OF_CHANNELS * -(-channels // 2) + _FOR_A_LABEL * labels + _FOR_THE_SOLVER
    return _FIXED + voxels * each
