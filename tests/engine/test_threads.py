import threading

import pytest
from command import wait_for

from pelstream.engine.threads import QUEUE_DEPTH, threaded

pytestmark = pytest.mark.system


def test_an_error_in_any_stage_reaches_the_end_of_the_chain():
    def failing():
        yield 1
        raise KeyError("stage")

    chain = threaded(item + 1 for item in threaded(failing()))
    assert next(chain) == 2
    with pytest.raises(KeyError, match="stage"):
        next(chain)


def test_a_stage_runs_only_a_little_ahead_and_ends_with_its_consumer():
    made, closed = [], threading.Event()

    def endless():
        try:
            while True:
                made.append(None)
                yield len(made)
        finally:
            closed.set()

    chain = threaded(endless())
    next(chain)
    wait_for(lambda: len(made) == QUEUE_DEPTH + 2)
    chain.close()
    assert closed.wait(30)
    assert len(made) <= QUEUE_DEPTH + 3
