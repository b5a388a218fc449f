"""One BLAS thread for each process. Importing this module does not load NumPy.

The solver's matrices are small, and NumPy and SciPy often bring a BLAS each, whose idle threads spin against
the other's. With two threads a solve takes twice as long as with one.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")

# The limit is the process's, and solves may overlap in several threads: the last to end lifts it.
_lock, _limit, _solving = threading.Lock(), ExitStack(), list[None]()


def use_one_blas_thread() -> None:
    """For good, unless the user has set a thread count."""
    if _is_set():
        return
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    if "numpy" in sys.modules:  # Libraries read those variables only as they load.
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The same for a while, in a process that may be a notebook."""
    with _lock:
        if not (_solving or _is_set()):
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _solving.append(None)
    try:
        yield
    finally:
        with _lock:
            _solving.pop()
            if not _solving:
                _limit.close()


def _is_set() -> bool:
    return any(os.environ.get(name) for name in THREAD_VARIABLES)


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
