"""The work at full resolution on a large box: pooling it into cells, and solving again in a band along the borders."""

from dagmf.segmenter.band.anchors import Anchors
from dagmf.segmenter.band.band import Band, BandResult
from dagmf.segmenter.band.painted import painted_points, painted_voxels
from dagmf.segmenter.band.pooling import pooled

__all__ = ["Anchors", "Band", "BandResult", "painted_points", "painted_voxels", "pooled"]
