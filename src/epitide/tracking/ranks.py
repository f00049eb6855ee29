"""The draws at given ranks."""

import numpy as np
from numpy.typing import NDArray

from epitide.arrays import Integers
from epitide.engine.jit import jit

_SIZE_BITS = 0x7FFFFFFF
_MOST_SORTED = 512  # draws; up to here NumPy sorts them sooner than they can be searched


def neighbours(draws: NDArray[np.float32], ranks: Integers) -> NDArray[np.float32]:
    """Return the draws of each rank along the last axis, and those of the next: (2, ..., ranks).

    `draws` is overwritten.
    """
    if draws.shape[-1] <= _MOST_SORTED:
        draws.sort(axis=-1)
        return np.array([draws[..., ranks], draws[..., ranks + 1]])
    bits = np.ascontiguousarray(draws).reshape(-1, draws.shape[-1]).view(np.int32)
    found = np.empty((2, len(bits), len(ranks)), np.int32)
    _select(bits, ranks, found)
    found ^= (found >> 31) & _SIZE_BITS
    return found.view(np.float32).reshape(2, *draws.shape[:-1], len(ranks))


@jit
def _select(bits: NDArray[np.int32], ranks: Integers, found: NDArray[np.int32]) -> None:
    """Bisect on the count of draws below a cut, which vector instructions make very quick.

    The bits of negative numbers are first flipped, so that all are ordered as integers are.
    """
    members = bits.shape[1]
    for row in range(len(bits)):
        keys, least, most = bits[row], np.int32(_SIZE_BITS), np.int32(-_SIZE_BITS - 1)
        for m in range(members):
            keys[m] = key = np.int32(keys[m] ^ ((keys[m] >> 31) & _SIZE_BITS))
            least, most = min(least, key), max(most, key)
        for i in range(len(ranks)):
            low, high, count = np.int64(least), np.int64(most), np.int32(0)
            while True:
                cut, count = np.int32((low + high) >> 1), np.int32(0)
                for m in range(members):
                    count = np.int32(count + np.int32(keys[m] <= cut))
                if count == ranks[i] + 1 or low >= high:
                    break
                if count > ranks[i]:
                    high = np.int64(cut)
                else:
                    low = np.int64(cut) + 1
            below, above = least, most
            for m in range(members):
                below = max(below, keys[m] if keys[m] <= cut else least)
                above = min(above, keys[m] if keys[m] > cut else most)
            found[0, row, i], found[1, row, i] = below, above if count == ranks[i] + 1 else below
