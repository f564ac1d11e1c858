"""Memory for the large arrays of scores, which is used again when they die.

The system takes longer to hand over a fresh page than a kernel takes to fill it.
"""

import math
import threading
import weakref

import numpy as np

ALIGNMENT = 64  # bytes; a vector that straddles two cache lines costs two loads
MOST_SPARE_BYTES = 64_000_000  # kept when none fits; about one four-year star's scores
HEADROOM, MOST_SLACK = 1.03, 1.3  # so that one block serves segments of about the same length
_spare: list[np.ndarray] = []
_lock = threading.Lock()


def recycled(*shape: int) -> np.ndarray:
    """An aligned float32 array, with whatever its memory last held."""
    count = math.prod(shape)
    block = _block(4 * count + ALIGNMENT)
    # Through a memoryview, so that every view keeps `owner` alive, and not only the block.
    owner = np.frombuffer(block.data, np.float32, count, -block.ctypes.data % ALIGNMENT)
    weakref.finalize(owner, _spare.append, block).atexit = False
    return owner.reshape(shape)


def _block(size: int) -> np.ndarray:
    with _lock:
        # The latest is the likeliest to be in the processor's cache.
        for index in reversed(range(len(_spare))):
            if size <= len(_spare[index]) <= MOST_SLACK * size:
                return _spare.pop(index)
        while sum(map(len, _spare)) > MOST_SPARE_BYTES:
            del _spare[0]
    return np.empty(int(HEADROOM * size), dtype=np.uint8)
