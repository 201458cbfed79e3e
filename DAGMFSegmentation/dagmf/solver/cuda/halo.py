"""What crosses the seam between two slabs: one face of each block that the tiles along it own."""

import math

import numpy as np

from dagmf.solver.cuda.card import Card, Scratch
from dagmf.solver.cuda.slab import Slab
from dagmf.solver.cuda.table import cut_struct

FRACTION, EXTRAPOLATED = 0, 1


class Halo:
    """One direction of a seam. A gradient needs the fractions from above, and a divergence the flows from below."""

    def __init__(self, source: Slab, target: Slab) -> None:
        self._source, self._target = source, target
        grid, axis = source.grid, source.share.axis
        self._upwards = source.share.owned[axis].start < target.share.owned[axis].start
        self._along_seam = source.owns & target.holds
        self._run = math.prod(grid.tile_shape[axis + 1 :])
        self._period = self._run * grid.tile_shape[axis]
        self._size = grid.voxels // grid.tile_shape[axis]
        self._direct = has_peer_access(target.card, source.card)
        self._scratch = [(Scratch(slab.card), Scratch(slab.card)) for slab in (source, target)]
        self.select(grid.all[:0])

    def select(self, tiles: np.ndarray) -> None:
        """Choose the tiles whose faces will cross."""
        tiles = self._source.blocks.mixed(tiles[self._along_seam[tiles]])
        self._ends = []
        for slab, (listed, packed) in zip((self._source, self._target), self._scratch, strict=True):
            blocks, labels = slab.blocks, slab.blocks.labels[tiles]
            addresses = blocks.flows[tiles][blocks.leads[tiles]] if self._upwards else labels[labels != blocks.empty]
            self._count = len(addresses)
            self._ends.append((listed.put(addresses), packed.reserve(4 * self._size * self._count)))

    def send(self, block: int) -> None:
        """Send a face of the first, second or third block of each label, or of each flow."""
        if self._count == 0:
            return
        source, target = self._source.card, self._target.card
        (source_blocks, outbox), (target_blocks, inbox) = self._ends
        first = block * self._source.grid.voxels + (self._period - self._run if self._upwards else 0)
        face = cut_struct(first, self._run, self._period, self._size)
        source.launch("pack", self._count, self._size, source_blocks, self._count, face, outbox)
        if self._direct:
            target.copy_from_peer(inbox, source, outbox, 4 * self._size * self._count)
        else:
            target.upload(inbox, source.download(outbox, (self._count, self._size), "f4"))
        target.launch("unpack", self._count, self._size, target_blocks, self._count, face, inbox)


def has_peer_access(target: Card, source: Card) -> bool:
    """Whether copies can go straight from card to card. Some mainboards claim so and lose the data, so one is tried."""
    if not (target.connect(source) and source.connect(target)):
        return False
    pattern = np.arange(1, 1025, dtype="i4")
    outbox, inbox = source.allocate(pattern.nbytes), target.allocate(pattern.nbytes, zeroed=True)
    source.upload(outbox.address, pattern)
    target.copy_from_peer(inbox.address, source, outbox.address, pattern.nbytes)
    return np.array_equal(target.download(inbox.address, pattern.shape, "i4"), pattern)
