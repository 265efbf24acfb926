"""Make chunks side by side, and give their frames in order.

One thread reads. Each worker follows a chunk, and paints its frames itself. One that has no chunk, or has
to wait, paints for the others, so that a lone chunk or a slow pipe still uses every core.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Generic

from pelstream.compute.bands import Bands
from pelstream.engine.budget import Budget
from pelstream.engine.chunks import Chunk, Divider, Item, Work
from pelstream.engine.control import POLL, Interrupted
from pelstream.engine.threads import WIND_DOWN
from pelstream.timing.times import Timed

RESERVE = 3  # frames for each worker that the first chunk may always have in hand, so that it never stalls
BATCH = 4  # frames for which to wake the reader or the caller, while there is work in hand; each waking costs


class _ClosedError(Exception):
    """Nobody wants the frames any more."""


@dataclass(slots=True)
class _Slot:
    """A frame's place in the order."""

    task: Callable[[], Any] | None = None  # None once it is done
    result: Any = None
    error: BaseException | None = None


@dataclass(slots=True, eq=False)
class _Lane(Generic[Item]):
    """A chunk on its way."""

    chunk: Chunk[Item]
    slots: deque[_Slot] = field(default_factory=deque)
    unclaimed: deque[_Slot] = field(default_factory=deque)
    finished: bool = False  # it gets no more slots


class Engine(Generic[Item]):
    """For one stream. `bands` are those that `work` uses; they widen while workers are idle."""

    def __init__(self, divider: Divider[Item], work: Work[Item, Any], budget: Budget, bands: Bands) -> None:
        self._divider, self._work, self._budget, self._bands = divider, work, budget, bands
        self._lock = threading.Lock()  # of all that follows
        self._for_reader, self._for_workers, self._for_caller = (
            threading.Condition(self._lock) for _ in range(3)
        )
        self._lanes: deque[_Lane[Item]] = deque()  # from the one that is due
        self._unopened: deque[_Lane[Item]] = deque()
        self._followed: list[_Lane[Item]] = []
        self._slots = self._helping = self._asleep = 0
        self._starved = self._closed = False
        self._ending: BaseException | None = None  # of the input: StopIteration, or its error

    def run(
        self, pictures: Iterable[Timed[Item]], stop: threading.Event | None = None
    ) -> Generator[Any, None, None]:
        """An error is raised in its turn, after the frames before it. Closing this closes `pictures`."""
        threads = [
            threading.Thread(target=self._read, args=(pictures,), name="pelstream-reader", daemon=True)
        ]
        threads += (
            threading.Thread(target=self._serve, name="pelstream-worker", daemon=True)
            for _ in range(self._budget.workers)
        )
        try:
            for thread in threads:
                thread.start()
            while slot := self._next(stop):
                if slot.error:
                    raise slot.error
                yield slot.result
        finally:
            with self._lock:
                self._closed = True
                self._for_reader.notify()
                self._for_workers.notify_all()
            deadline = time.monotonic() + (0 if stop and stop.is_set() else WIND_DOWN)
            for thread in filter(threading.Thread.is_alive, threads):
                thread.join(max(deadline - time.monotonic(), 0))

    def _next(self, stop: threading.Event | None) -> _Slot | None:
        with self._lock:
            while not (stop and stop.is_set()):
                lane = self._lanes[0] if self._lanes else None
                if lane and lane.slots and not lane.slots[0].task:
                    self._slots, self._starved = self._slots - 1, False
                    self._share_threads()
                    self._for_workers.notify_all()
                    return lane.slots.popleft()
                if lane and lane.finished and not lane.slots:
                    self._lanes.popleft()
                    self._for_reader.notify()
                    self._for_workers.notify_all()
                elif not lane and self._ending:
                    return None if isinstance(self._ending, StopIteration) else _Slot(error=self._ending)
                else:
                    self._starved = True
                    self._share_threads()
                    self._for_caller.wait(POLL)
        raise Interrupted

    def _read(self, pictures: Iterable[Timed[Item]]) -> None:
        stream = iter(pictures)
        try:
            while not self._closed:
                picture = next(stream)
                with self._lock:
                    self._admit(self._divider.add(picture))
                    self._for_reader.wait_for(self._wants_pictures)
        except BaseException as ending:
            with self._lock:
                self._admit(self._divider.end() if isinstance(ending, StopIteration) else [])
                self._ending = ending
                self._for_caller.notify()
        finally:
            getattr(stream, "close", lambda: None)()

    def _admit(self, chunks: list[Chunk[Item]]) -> None:
        for lane in map(_Lane, chunks):
            self._lanes.append(lane)
            self._unopened.append(lane)
        self._for_workers.notify_all()

    def _wants_pictures(self) -> bool:
        most = self._budget.pictures
        if self._closed or sum(len(lane.chunk.pictures) for lane in islice(self._lanes, most)) < most:
            return True
        due = self._lanes[0].chunk
        return bool(due.lacking and not due.pictures)

    def _serve(self) -> None:
        with suppress(_ClosedError):
            while True:
                with self._lock:
                    self._help_until(lambda: bool(self._unopened))
                    self._followed.append(lane := self._unopened.popleft())
                self._follow(lane)

    def _follow(self, lane: _Lane[Item]) -> None:
        error = None
        try:
            for each in self._work(lane.chunk, self._pictures_of(lane.chunk)):
                self._post(lane, _Slot(each) if callable(each) else _Slot(result=each))
        except _ClosedError:
            raise
        except BaseException as caught:
            error = caught
        with self._lock:
            lane.slots += [_Slot(error=error)] if error else []
            self._slots, lane.finished = self._slots + bool(error), True
            self._for_caller.notify()
            while lane.unclaimed and not self._closed:
                self._paint(lane)
            self._followed.remove(lane)

    def _pictures_of(self, chunk: Chunk[Item]) -> Iterator[Timed[Item]]:
        while True:
            with self._lock:
                self._help_until(lambda: bool(chunk.pictures or not chunk.lacking or self._ending))
                if not chunk.pictures:
                    if chunk.lacking and self._ending:
                        raise self._ending
                    return
                picture = chunk.pictures.popleft()
                if len(chunk.pictures) % BATCH == 0:
                    self._for_reader.notify()
            yield picture

    def _post(self, lane: _Lane[Item], slot: _Slot) -> None:
        frames, reserve = self._budget.frames, RESERVE * self._budget.workers
        with self._lock:
            self._help_until(
                lambda: self._slots < frames or (lane is self._lanes[0] and len(lane.slots) < reserve)
            )
            lane.slots.append(slot)
            self._slots += 1
            if slot.task:
                lane.unclaimed.append(slot)
                self._for_workers.notify()
            else:
                self._announce(lane)
            while len(lane.unclaimed) > self._helping:
                self._paint(lane)

    def _help_until(self, is_ready: Callable[[], bool]) -> None:
        """Like the next three, it is called with the lock held."""
        self._helping += 1
        while not (self._closed or is_ready()):
            if lane := next((each for each in self._followed if each.unclaimed), None):
                self._paint(lane)
                continue
            self._asleep += 1
            self._share_threads()
            self._for_workers.wait()
            self._asleep -= 1
            self._share_threads()
        self._helping -= 1
        if self._closed:
            raise _ClosedError

    def _paint(self, lane: _Lane[Item]) -> None:
        slot = lane.unclaimed.popleft()
        assert slot.task
        self._lock.release()
        try:
            slot.result = slot.task()
        except BaseException as error:
            slot.error = error
        self._lock.acquire()
        slot.task = None
        self._announce(lane)

    def _announce(self, lane: _Lane[Item]) -> None:
        if lane is self._lanes[0] and (len(lane.slots) >= BATCH or lane.finished or not lane.chunk.pictures):
            self._for_caller.notify()

    def _share_threads(self) -> None:
        """Bands cost some work, so idle workers' cores go to them only while frames are awaited."""
        busy = self._budget.workers - (self._asleep if self._starved else 0)
        self._bands.most = self._bands.threads // max(busy, 1)
