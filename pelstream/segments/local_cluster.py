"""A Dask cluster on this machine, hosted by a process of its own.

Dask changes the environment of the process that starts its workers, and has each of them import that
process's script again. Neither may happen to a program that calls us.
"""

import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pelstream.compute.interpreter import IGNORE_CTRL_C, start_python, take_standard_input
from pelstream.errors import PelstreamError

CLOSING = 20  # seconds
_ADDRESS = "scheduler at "
_SETTINGS = {
    "distributed.worker.profile.enabled": False,  # it samples every thread a hundred times a second
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.admin.system-monitor.gil.enabled": False,
}


def _block_ctrl_c() -> None:
    """Ctrl-C reaches the cluster too, but we stop it. Processes inherit this thread's mask."""
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})


@contextmanager
def local_scheduler(jobs: int) -> Iterator[str]:
    """The address of a scheduler with `jobs` workers. All listen on loopback only."""
    _block_ctrl_c()
    try:
        host = start_python(f"{IGNORE_CTRL_C}\nfrom {__name__} import serve\nserve({jobs:d})")
    except OSError as error:
        raise PelstreamError(f"cannot start Dask's workers: {error}") from error
    assert host.stdin and host.stdout
    try:
        lines = (line.decode(errors="replace").strip() for line in host.stdout)
        if not (found := next((line for line in lines if line.startswith(_ADDRESS)), None)):
            raise PelstreamError("Dask's workers did not start; is this machine short of memory?")
        yield found.removeprefix(_ADDRESS)
    finally:
        host.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            host.wait(CLOSING)
        with host:
            host.kill()


def serve(jobs: int) -> None:
    """Host the cluster until standard input ends, as it does however the parent goes."""
    parent = take_standard_input()
    from multiprocessing import resource_tracker

    import dask
    import distributed

    if sys.platform != "win32":
        resource_tracker.ensure_running()  # starting it lifts the mask
    _block_ctrl_c()
    with (
        dask.config.set(_SETTINGS),
        distributed.LocalCluster(
            n_workers=jobs,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            preload=[IGNORE_CTRL_C],
        ) as cluster,
    ):
        print(_ADDRESS + cluster.scheduler_address, flush=True)
        parent.read()
