import numpy as np

from fastmes.kernels.buffers import ALIGNMENT, recycled


def test_memory_is_used_again_only_once_every_view_of_it_has_died():
    array = recycled(3, 100_003)
    address, view = array.ctypes.data, array[1][5:]
    assert address % ALIGNMENT == 0
    del array
    other = recycled(3, 100_003)
    assert not np.shares_memory(other, view)
    del view
    assert recycled(3, 100_003).ctypes.data == address
