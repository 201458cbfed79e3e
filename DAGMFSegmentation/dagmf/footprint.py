"""How much memory a segmentation takes, judged before anything is allocated."""

from dagmf.segmenter.working_grid import most_cells

# In bytes. docs/benchmarks.md compares their sum with a measured peak.
_FIXED = 300 * 2**20  # Numba with its kernels, and the shape network at work
_FOR_A_CELL = 32  # step costs, the edge map, and the solver's state if about a fifth of the tiles hold a border
_FOR_A_CELLS_CHANNEL = 2  # histogram bins
_FOR_A_CELLS_LABEL = 12  # its distances, and its cost in two forms
# Where cells hold several voxels:
_FOR_A_POOLED_CHANNEL = 12  # of a cell: the mean, the least and the greatest value
_FOR_A_VOXEL, _FOR_A_VOXELS_LABEL = 3.4, 0.1  # three label maps, and the tables of the tiles
_FOR_THE_BAND = 6000  # times the voxels to the power 2/3, as it follows the borders


def estimate_bytes(voxels: int, labels: int, channels: int) -> int:
    """The peak of ``segment`` for a box of so many voxels, beyond the image and the seeds themselves."""
    cells = most_cells(voxels, labels)
    each = _FOR_A_CELL + _FOR_A_CELLS_CHANNEL * channels + _FOR_A_CELLS_LABEL * labels
    if cells == voxels:
        return _FIXED + voxels * each
    band = voxels * (_FOR_A_VOXEL + _FOR_A_VOXELS_LABEL * labels) + _FOR_THE_BAND * voxels ** (2 / 3)
    return _FIXED + cells * (each + _FOR_A_POOLED_CHANNEL * channels) + int(band)
