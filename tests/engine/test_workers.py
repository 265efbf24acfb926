"""The engine keeps order, bounds what it holds, shares a lone chunk, and ends when it should."""

import threading
import time
import weakref
from fractions import Fraction
from functools import partial
from itertools import count, islice

import pytest
from command import PATIENCE, wait_for
from hypothesis import given
from hypothesis import strategies as st

from pelstream.compute import cores
from pelstream.compute.bands import Bands
from pelstream.engine import chunks
from pelstream.engine.budget import Budget, share_out
from pelstream.engine.chunks import Chunking, Divider, in_turn
from pelstream.engine.control import Interrupted
from pelstream.engine.workers import RESERVE, Engine
from pelstream.timing.timeline import ALL_TICKS, Timeline
from pelstream.timing.times import Timed

pytestmark = pytest.mark.system


RATE = Fraction(25)


class Thing:
    def __init__(self, number):
        self.number = number


def timed(numbers):
    return (Timed(Thing(k), k / RATE, (k + 1) / RATE) for k in numbers)


def divider(factor=2, wanted=ALL_TICKS):
    return Divider(Chunking(Timeline(Fraction(0), 1 / (factor * RATE)), RATE, 1000), wanted)


def work(paint, factor=2):
    """Like the real one, it needs the picture after a pair. A frame is told all that its chunk has seen."""

    def frames(chunk, pictures):
        timeline, seen, times = Timeline(Fraction(0), 1 / (factor * RATE)), [], []
        for picture in pictures:
            seen, times = [*seen, picture.item.number], [*times[-2:], picture.time]
            for tick, _ in timeline.between(*times[:2], chunk.ticks) if len(times) == 3 else ():
                yield partial(paint, tick, seen)

    return frames


def run(pictures, paint, budget, factor=2, wanted=ALL_TICKS, stop=None):
    return Engine(divider(factor, wanted), work(paint, factor), budget, Bands(budget.workers)).run(
        pictures, stop
    )


def threads_left():
    return [each for each in threading.enumerate() if each.name in ("pelstream-worker", "pelstream-reader")]


@given(
    st.lists(st.sampled_from([1, 1, 1, 1, 2, 90]), max_size=150),
    st.sampled_from([Fraction(1, 50), Fraction(2, 5), 1, Fraction(5, 2)]),
    st.builds(Budget, st.integers(1, 5), st.integers(1, 80), st.integers(1, 80)),
    st.integers(0, 200),
)
def test_a_frame_has_the_same_past_whatever_the_workers_and_the_start(steps, factor, budget, start):
    numbers = [sum(steps[:k]) for k in range(len(steps))]
    whole = list(in_turn(timed(numbers), divider(factor), work(lambda *frame: frame, factor)))
    assert [tick for tick, _ in whole] == list(range(len(whole)))
    assert len(whole) == (-(-numbers[-2] * factor // 1) if len(numbers) > 2 else 0)
    needs = divider(factor)._chunking.needs(start) * RATE
    late = [k for k, following in zip(numbers, [*numbers[1:], 10**9], strict=False) if following > needs]
    assert (
        list(run(timed(late), lambda *frame: frame, budget, factor, range(start, start + 90)))
        == whole[start:][:90]
    )


def test_a_frame_leaves_a_slow_stream_as_soon_as_the_picture_after_its_pair_is_in():
    allowed = threading.Semaphore(2)
    frames = run(
        timed(k for k in count() if allowed.acquire(timeout=PATIENCE)),
        lambda tick, _: tick,
        Budget(4, 99, 99),
    )
    for pair in range(3 * chunks.LENGTH):
        allowed.release()
        assert list(islice(frames, 2)) == [2 * pair, 2 * pair + 1]
    allowed.release(10**6)
    frames.close()


def test_a_lone_chunk_of_slow_motion_keeps_all_workers_busy():
    busy = set()

    def paint(tick, _):
        busy.add(tick)
        time.sleep(0.005)
        together = len(busy)
        busy.remove(tick)
        return together

    assert max(run(timed(range(5)), paint, Budget(6, 9, 18), factor=100)) == 6


def test_chunks_are_followed_side_by_side():
    together = threading.Barrier(4, timeout=PATIENCE)

    def meet(chunk, pictures):
        together.wait()
        return [chunk.ticks.start]

    engine = Engine(divider(), meet, Budget(4, 200, 400), Bands(4))
    assert list(engine.run(timed(range(4 * chunks.LENGTH - 1)))) == [2 * chunks.LENGTH * k for k in range(4)]


@pytest.mark.parametrize("factor", [2, 100])
def test_what_waits_for_a_slow_encoder_is_bounded(factor):
    budget, pictures, frames, most = Budget(4, 40, 80), weakref.WeakSet(), weakref.WeakSet(), [0, 0]

    def kept(thing, where):
        where.add(thing)
        return thing

    source = (each.holding(kept(each.item, pictures)) for each in timed(count()))
    made = run(source, lambda tick, _: kept(Thing(tick), frames), budget, factor)
    for frame in islice(made, 500):
        time.sleep(0.02 * (frame.number % 50 == 0))
        most = [max(most[0], len(pictures)), max(most[1], len(frames))]
    made.close()
    assert budget.pictures / 2 < most[0] <= budget.pictures + budget.workers + 2 * chunks.LEAD
    assert budget.frames / 2 < most[1] <= budget.frames + (RESERVE + 1) * budget.workers + 2


@pytest.mark.parametrize("where", ["reading", "tracking", "painting"])
def test_an_error_comes_after_the_frames_before_it_and_ends_all_threads(where):
    def passing(place, number, value):
        if place == where and number >= 100:
            raise ZeroDivisionError
        return value

    def frames(chunk, pictures):
        tracked = (passing("tracking", each.item.number, each) for each in pictures)
        return work(lambda tick, _: passing("painting", tick // 2 + 2, tick))(chunk, tracked)

    source, given = timed(passing("reading", k, k) for k in count()), []
    with pytest.raises(ZeroDivisionError):
        given.extend(Engine(divider(), frames, Budget(4, 200, 400), Bands(4)).run(source))
    assert given == list(range(196))
    wait_for(lambda: not threads_left())


def test_a_stop_is_heard_while_the_input_and_the_workers_are_stuck():
    stop, stuck = threading.Event(), threading.Event()
    source = timed(k for k in count() if k < 9 or stuck.wait(PATIENCE))
    with pytest.raises(Interrupted):
        next(run(source, lambda *_: (stop.set(), stuck.wait(PATIENCE)), Budget(3, 99, 99), stop=stop))
    assert not stuck.is_set()
    stuck.set()
    wait_for(lambda: not threads_left())


def spent(budget, worker, picture):
    return budget.workers * worker + (budget.pictures + budget.frames) * picture


def test_large_frames_get_fewer_workers_and_a_container_fewer_still(monkeypatch):
    monkeypatch.setattr(cores, "core_count", lambda: 8)
    monkeypatch.setattr(cores, "memory_limits", list)
    small, large = (57e6, 1.4e6), (150e6, 12.4e6)
    assert share_out(8, *small, 32).workers == 8
    assert spent(share_out(8, *small, 32), *small) <= 720e6
    assert share_out(24, *small, 32).workers == 24
    assert 2 <= share_out(8, *large, 16).workers < 8
    assert spent(share_out(8, *large, 16), *large) <= 1200e6
    monkeypatch.setattr(cores, "memory_limits", lambda: [2**62, 500e6])
    assert spent(share_out(8, *small, 32), *small) <= 250e6
