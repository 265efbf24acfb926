"""Share a job's memory among its workers, the pictures that wait for them and their finished frames."""

from typing import NamedTuple

from pelstream.compute import cores

PER_THREAD = 90_000_000, 150_000_000  # bytes, at least and at most
FEWEST_THREADS = 4  # fewer get as much, so that two chunks of HD fit
WORKERS_SHARE = 0.65  # of the budget, at most, is for their own buffers
CONTAINERS_SHARE = 0.5  # of a container's limit; the rest is for the decoder, the encoder and Python
FEWEST_PICTURES, SPARE_PICTURES = 3, 8


class Budget(NamedTuple):
    workers: int  # if they are fewer than the threads, each splits its frames into bands
    pictures: int  # that are read ahead
    frames: int  # that are made ahead of the one that is due


def share_out(threads: int, worker_bytes: int, picture_bytes: int, chunk_length: int) -> Budget:
    """There is always room for two workers, unless a container has less."""
    each = min(max(PER_THREAD[0], worker_bytes / WORKERS_SHARE + 1), PER_THREAD[1])
    memory = max(each * max(threads, FEWEST_THREADS), 2 * worker_bytes / WORKERS_SHARE + 1)
    if limits := cores.memory_limits():  # several jobs may each have a share of the cores
        memory = min(memory, CONTAINERS_SHARE * min(limits) * min(threads / cores.core_count(), 1))
    workers = min(max(int(WORKERS_SHARE * memory / worker_bytes), 1), threads)
    # To keep every worker on a chunk of its own is all that reading ahead is good for.
    useful = (workers - 1) * chunk_length + SPARE_PICTURES
    pictures = min(max(int((memory - workers * worker_bytes) / picture_bytes / 3), FEWEST_PICTURES), useful)
    return Budget(workers, pictures, 2 * pictures)
