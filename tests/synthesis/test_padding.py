"""Painters share padded pictures, and never see one change under them."""

import numpy as np

from pelstream.synthesis.padding import Padder
from pelstream.synthesis.picture import Layout, Picture

LAYOUT = Layout(20, 12)


def pictures(count):
    return [Picture(LAYOUT, (np.full((12, 20), level, np.uint8),)) for level in range(count)]


def test_a_slow_painter_keeps_its_pictures_while_another_runs_ahead():
    padder, stream = Padder(LAYOUT), pictures(30)
    with padder.lend(stream[:4]) as slow:
        for start in range(1, 27):
            with padder.lend(stream[start : start + 4]) as quick:
                assert [each.planes.max() for each in quick] == list(range(start, start + 4))
        assert [each.planes.max() for each in slow] == [0, 1, 2, 3]


def test_each_picture_is_padded_once_in_a_few_buffers():
    padder, stream, copies = Padder(LAYOUT), pictures(30), []
    for start in (each ^ 1 for each in range(26)):  # two painters, of which the later one is first
        with padder.lend(stream[start : start + 4]) as lent:
            copies += lent
    assert len({id(each) for each in copies}) == 29
    assert len({id(each.planes) for each in copies}) == Padder.KEPT
