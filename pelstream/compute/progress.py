"""Tell whoever watches that kernels are being compiled. This loads no compiler."""

import functools
import logging
from dataclasses import dataclass

log = logging.getLogger(__name__)


@dataclass
class Progress:
    share: float | None = None  # that is done, from 0 to 1; None while nothing is being compiled


compiling = Progress()


@functools.cache
def announce(can_keep: bool) -> None:
    """Explain the pause, once."""
    if can_keep:
        log.info("compiling kernels that this machine has not needed yet; they are kept for later runs")
    else:
        log.warning("compiling kernels; set NUMBA_CACHE_DIR to a writable folder to keep them")
