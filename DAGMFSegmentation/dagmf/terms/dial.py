"""Shortest paths on the voxel grid by Dial's algorithm, in Numba. It pauses on request, and repairs its result.

Distances are uint16, so each has a bucket. A bucket is a stack of chunks: one link, then voxels.
"""

import numpy as np

from dagmf.jit import helper, kernel, prefetch
from dagmf.terms.features import WALL

_CHUNK = 32
_LEVEL, _FREE, _USED, _WAITING = range(4)
_LISTS = 8 * _CHUNK  # the start of the chunks' array holds two working lists
_ROOM = 6 * _CHUNK * _CHUNK  # the most that emptying one chunk can add


class Search:
    """Spreads lowered distances from the given voxels until none can fall further."""

    def __init__(self, distances: np.ndarray, steps: np.ndarray, voxels: np.ndarray) -> None:
        self._grid = distances.ravel(), steps.reshape(-1, 3), _strides(distances.shape)
        self._tops = np.zeros(WALL, "i8")
        self._state = np.array([0, 0, _LISTS, 0], "i8")
        self._chunks = np.empty(2 * len(voxels) + _CHUNK * min(len(voxels), WALL) + 16 * _ROOM, "u4")
        _push_all(self._grid[0], voxels, self._tops, self._chunks, self._state)

    def advance(self, voxels: int) -> bool:
        """Settle about so many voxels. True when all are."""
        while voxels > 0 and self._state[_WAITING]:
            if self._state[_USED] + _ROOM > len(self._chunks):
                self._chunks = np.concatenate([self._chunks, np.empty_like(self._chunks)])
            voxels -= _settle(*self._grid, self._tops, self._chunks, self._state, voxels)
        return not self._state[_WAITING]


def withdraw(distances: np.ndarray, steps: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Forget every distance that may have come from these sources. Return where a search must start to mend them."""
    lost, levels = np.empty(distances.size, "u4"), np.empty(distances.size, "u2")  # only their start is touched
    rim = _withdraw(distances.ravel(), steps.reshape(-1, 3), _strides(distances.shape), sources, lost, levels)
    return lost[:rim].astype("i8")


def _strides(shape: tuple[int, ...]) -> tuple[int, int, int]:
    return shape[1] * shape[2], shape[2], 1


@helper
def _push(voxel: int, level: int, tops: np.ndarray, chunks: np.ndarray, state: np.ndarray) -> None:
    top = tops[level]
    if top % _CHUNK == 0:  # the bucket is empty, or its last chunk is full
        chunk = state[_FREE]
        if chunk:
            state[_FREE] = np.int64(chunks[chunk]) * _CHUNK
        else:
            chunk = state[_USED]
            state[_USED] += _CHUNK
        chunks[chunk] = top // _CHUNK
        top = chunk + 1
        state[_WAITING] += 1
    chunks[top] = voxel
    tops[level] = top + 1


@kernel
def _push_all(
    distances: np.ndarray, voxels: np.ndarray, tops: np.ndarray, chunks: np.ndarray, state: np.ndarray
) -> None:
    for voxel in voxels:
        _push(voxel, distances[voxel], tops, chunks, state)


@kernel
def _settle(
    distances: np.ndarray,
    steps: np.ndarray,
    strides: tuple[int, int, int],
    tops: np.ndarray,
    chunks: np.ndarray,
    state: np.ndarray,
    budget: int,
) -> int:
    done, level, last = 0, int(state[_LEVEL]), len(distances) - 1
    while done < budget and state[_WAITING] and state[_USED] + _ROOM <= len(chunks):
        while tops[level] == 0:
            level += 1
        top = tops[level]
        chunk = (top - 1) // _CHUNK * _CHUNK
        # Whether a voxel improves is a coin toss, so the lists are built without branches: write, then count it or not.
        count = 0
        for slot in range(chunk + 1, top):
            chunks[count] = chunks[slot]
            count += distances[chunks[slot]] == level  # if not, a shorter path has reached it since
        for slot in range(count):  # lets the cache misses of a whole chunk overlap
            voxel = int(np.int64(chunks[slot]))
            for offset in (-strides[0], -strides[1], 0):
                prefetch(steps.ctypes.data + 6 * (voxel + offset))
            for offset in (-strides[0], -strides[1], strides[1], strides[0]):
                prefetch(distances.ctypes.data + 2 * (voxel + offset))
        improved = _CHUNK
        for slot in range(count):
            voxel = int(np.int64(chunks[slot]))
            for axis in range(3):
                # A step off the grid costs WALL, so it improves nothing, wherever its index lands.
                ahead, behind = min(voxel + strides[axis], last), voxel - strides[axis]
                behind = behind if behind >= 0 else last
                for near, step in ((ahead, steps[np.uint64(voxel), axis]), (behind, steps[np.uint64(behind), axis])):
                    old = np.int64(distances[np.uint64(near)])
                    distances[np.uint64(near)] = min(old, level + step)
                    chunks[np.uint64(improved)] = near
                    improved += level + step < old
        for slot in range(_CHUNK, improved):
            _push(chunks[slot], distances[chunks[slot]], tops, chunks, state)
        done += top - chunk
        tops[level] = np.int64(chunks[chunk]) * _CHUNK
        chunks[chunk] = state[_FREE] // _CHUNK
        state[_FREE] = chunk
        state[_WAITING] -= 1
    state[_LEVEL] = level
    return done


@kernel
def _withdraw(
    distances: np.ndarray,
    steps: np.ndarray,
    strides: tuple[int, int, int],
    sources: np.ndarray,
    lost: np.ndarray,
    levels: np.ndarray,
) -> int:
    # The lost voxels are those that a chain of exactly fitting steps leads to.
    count, last = len(sources), len(distances) - 1
    for index in range(count):
        lost[index], levels[index], distances[sources[index]] = sources[index], 0, WALL
    index = 0
    while index < count:
        voxel = np.int64(lost[index])
        for axis in range(3):
            for near in (voxel + strides[axis], voxel - strides[axis]):
                if 0 <= near <= last and WALL > distances[near] == levels[index] + steps[min(voxel, near), axis]:
                    lost[count], levels[count], distances[near] = near, distances[near], WALL
                    count += 1
        index += 1
    rim = 0
    for index in range(count):
        voxel, best = np.int64(lost[index]), WALL
        for axis in range(3):
            for near in (voxel + strides[axis], voxel - strides[axis]):
                if 0 <= near <= last:
                    best = min(best, distances[near] + steps[min(voxel, near), axis])
        if best < WALL:
            lost[rim], levels[rim] = voxel, best
            rim += 1
    for index in range(rim):
        distances[lost[index]] = levels[index]
    return rim
