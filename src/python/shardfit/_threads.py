"""How many threads a fit takes, and how Ctrl-C reaches it."""

import mmap
import numbers
import os
import resource
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from . import _core

T = TypeVar("T")

# After Ctrl-C, a call that cannot stop this soon, as when it reads a file, ends in the background.
SECONDS_TO_STOP = 0.5
# With fewer entries an epoch is so short that signals can wait for its end, which spares a thread.
FEW_ENTRIES = 20_000
# What a new thread may map: its stack, and a heap of its own.
BYTES_A_THREAD = 160 << 20

_pool_limit: int | None = None


def _inherited_limit() -> int:
    """joblib and others tell a worker process its share of the cores by OMP_NUM_THREADS."""
    share = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    cores = _core.available_cores()
    return min(int(share), cores) if share.isdecimal() and int(share) > 0 else cores


def _is_worker_without_share() -> bool:
    joblib = sys.modules.get("joblib.parallel")
    if joblib is None or not joblib.get_active_backend()[0].nesting_level:
        return False
    return not is_main_thread() or "OMP_NUM_THREADS" not in os.environ


def is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def allowed_threads() -> int:
    if _is_worker_without_share():
        return 1
    return _inherited_limit() if _pool_limit is None else min(_pool_limit, _core.available_cores())


def choose_threads(asked: object, entries: int, columns: int) -> int:
    if asked is None:
        useful = _core.suitable_threads(entries, columns)
        return 1 if useful == 1 else min(useful, allowed_threads())
    if asked == "all":
        return allowed_threads()
    if not isinstance(asked, numbers.Integral) or not 1 <= int(asked) < 2**31:
        raise ValueError(f"`threads` takes a whole number, 1 or more, or 'all', not {asked!r}")
    return int(asked)


def has_room_for_threads(count: int) -> bool:
    """A thread that Python starts near a memory limit can hang its parent, or end the process."""
    limits = (resource.getrlimit(each)[0] for each in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    if all(limit == resource.RLIM_INFINITY for limit in limits):
        return True
    try:
        mmap.mmap(-1, count * BYTES_A_THREAD, mmap.MAP_PRIVATE).close()
    except OSError:
        return False
    return True


def interruptibly(work: Callable[[], T], stop: _core.StopFlag, patient: bool = False) -> T:
    """Does the work on another thread, so that this one hears signals. If one raises, it sets
    `stop`, and if `patient` it then waits for as long as the work needs to end."""
    if not is_main_thread() or not has_room_for_threads(1):
        return work()
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    worker = threading.Thread(target=run, name="shardfit")
    try:
        worker.start()
        while not future.done():
            # A signal that the system hands to another thread does not end a wait.
            worker.join(SECONDS_TO_STOP / 5)
    except BaseException:
        stop.set()
        if worker.ident is not None:
            wait([future], None if patient else SECONDS_TO_STOP)
        raise
    return future.result()


def _join_threadpoolctl() -> None:
    try:
        import threadpoolctl

        base, register = threadpoolctl.LibController, threadpoolctl.register
    except (ImportError, AttributeError):
        return

    class Controller(base):  # type: ignore[misc,valid-type]
        user_api = "blas"
        internal_api = "shardfit"
        filename_prefixes = ("libshardfit",)

        def get_num_threads(self) -> int:
            return _pool_limit or _inherited_limit()

        def set_num_threads(self, num_threads: int) -> None:
            global _pool_limit
            _pool_limit = None if num_threads == _inherited_limit() else max(num_threads, 1)

        def get_version(self) -> str:
            return _core.version

    register(Controller)


_join_threadpoolctl()
