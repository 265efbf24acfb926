"""Frames asked for in any order are the same."""

import random
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import partial

import clips
import pytest

from pelstream.engine.seekable import SeekableInterpolator, Source
from pelstream.presets import PRESETS, Recipe
from pelstream.synthesis.picture import Layout, Picture

LAYOUT = Layout(160, 128)


def eventful():
    """A fast thing over a pan, with repeats, a flash, two cuts in a row and a blank."""
    shots = [clips.square_on_ground(4 + 13 * k, side=12, ground=2 * k) for k in range(11)]
    others = [clips.view(3 * k, size=(160, 128), seed=4) for k in range(5)]
    odd = clips.view(size=(160, 128), seed=7)
    return [
        *shots[:4],
        shots[3],
        shots[3],
        *shots[4:8],
        shots[8] // 2,
        *shots[9:],
        odd,
        *others,
        odd * 0,
        odd,
    ]


class Host:
    def __init__(self, images, preset="balanced", ends=(), requests=2):
        self.images, self.ends, self.reads = images, ends, []
        self.interpolator = SeekableInterpolator(LAYOUT, Recipe.named(preset), len(images), requests)

    def read(self, number):
        self.reads.append(number)
        return Picture(LAYOUT, (self.images[number],))

    def __call__(self, index):
        request = self.interpolator.request(index)
        sources = {n: Source(partial(self.read, n), False, n in self.ends) for n in request.needed}
        made = self.interpolator.picture(request, Fraction(1, 3), sources)
        return made and made.planes[0].tobytes()


@pytest.mark.parametrize("preset", PRESETS)
def test_a_picture_is_the_same_in_any_order_and_from_any_thread(preset):
    images = eventful()
    host, indexes = partial(Host, images, preset, ends={1, 15}), range(len(images))
    alone = [host()(index) for index in indexes]
    assert [index for index in indexes if not alone[index]][:2] == [1, 12]
    orders = [indexes, indexes[::-1], *([*indexes[start::4], *indexes] for start in range(4))]
    for order in (*orders, random.Random(0).sample(indexes, len(indexes))):
        assert list(map(host(), order)) == [alone[index] for index in order]
        with ThreadPoolExecutor(6) as pool:
            assert list(pool.map(host(requests=6), order)) == [alone[index] for index in order]


def test_playing_reads_three_frames_again_for_each_run_and_a_seek_reads_a_few():
    host = Host(clips.pan(40, size=(160, 128)))
    for index in (0, 1, 3, 2, 4, 4, 7, 8, 6, 9):
        host(index)
    assert sorted(n for n in host.reads if n < 12) == sorted([*range(10), *range(7, 12)])
    host.reads.clear()
    host(26)
    assert set(range(23, 29)) <= set(host.reads) <= set(range(23, 30))
