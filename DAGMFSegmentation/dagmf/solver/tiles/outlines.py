"""Which nodes have a border among some labels, and which of them have the same one."""

import numpy as np

from dagmf.solver.problem import Problem

# Whole numbers of this size can be multiplied, and summed over all labels, without rounding in float64.
_FINE = 2**21


class Outlines:
    def __init__(self, problem: Problem) -> None:
        self._shares, self._field_of = problem.shares.T, problem.field_of
        self._steps = np.rint(self._shares / np.ptp(self._shares, axis=0).astype("f8") * _FINE)
        self._steps -= self._steps.min(axis=0)
        self._salt = np.random.default_rng(0).integers(_FINE, 4 * _FINE, problem.label_count).astype("f8")

    def among(self, present: np.ndarray, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of labels and each node: the first node with the same border, and the border's sense.

        The sense is 0 for a node with the same share of all these labels. Nodes are kept apart if their fields or
        their ``classes`` differ. Borders are told apart by a hash; a collision would only slow the solve.
        """
        firsts, signs = np.tile(np.arange(classes.shape[1]), (len(classes), 1)), np.zeros(classes.shape, "i1")
        tiles, labels = np.nonzero(present)
        first_label = present.argmax(axis=1)
        places, nodes = np.nonzero(self._shares[labels] != self._shares[first_label[tiles]])
        tiles, labels = tiles[places], labels[places]
        signs[tiles, nodes] = 1
        parts = self._salt[labels] * (self._steps[labels, nodes] - self._steps[first_label[tiles], nodes])
        hashes = np.bincount(tiles * len(self._field_of) + nodes, parts, signs.size).reshape(signs.shape)

        tiles, nodes = np.nonzero(signs)
        hashes, pairs = hashes[tiles, nodes], present.sum(axis=1)[tiles] == 2
        signs[tiles, nodes] = np.where(hashes < 0, -1, 1)
        borders = np.where(hashes == 0, -1 - nodes, np.where(pairs, 0, np.abs(hashes)))
        keys = np.array([borders.astype("i8"), self._field_of[nodes], classes[tiles, nodes], tiles])
        order = np.lexsort(keys)
        is_first = np.diff(keys[:, order], prepend=-1).any(axis=0)
        firsts[tiles[order], nodes[order]] = nodes[order][is_first][is_first.cumsum() - 1]
        return firsts, signs
