import numpy as np

from fastmes.kernels.kept import Kept


def test_a_value_is_made_again_only_once_later_ones_have_taken_its_room():
    kept, owners, made = Kept(10, len), [np.zeros(1) for _ in range(3)], []
    for index in (0, 1, 0, 2, 0, 1):
        assert kept.of(owners[index], lambda index=index: made.append(index) or [index] * 4) == [index] * 4
    assert made == [0, 1, 2, 1]


def test_a_value_dies_with_its_owner_and_so_never_serves_another():
    kept = Kept(10, len)
    assert [kept.of(np.zeros(1), lambda number=number: [number]) for number in range(50)] == [[n] for n in range(50)]
