"""How soon Ctrl-C raises KeyboardInterrupt in a long call."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator

from ..context import Context
from ..programs import ProgramFailed
from ..results import Figure
from ..workloads import WORKLOADS
from ._python import LIBRARY

SECONDS_TO_THE_KEY = 0.5


def _delay(call: Callable[[], object]) -> float:
    key = threading.Timer(SECONDS_TO_THE_KEY, os.kill, [os.getpid(), signal.SIGINT])
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    start = time.perf_counter()
    key.start()
    try:
        call()
    except KeyboardInterrupt:
        return time.perf_counter() - start - SECONDS_TO_THE_KEY
    finally:
        key.cancel()
        signal.signal(signal.SIGINT, earlier)
    raise ProgramFailed("the call ended before Ctrl-C")


def measure(context: Context) -> Iterator[Figure]:
    context.require(LIBRARY)
    import shardfit

    problem = WORKLOADS["fashion-softmax"].load(context.data("fashion-softmax"))
    rows = problem.x, problem.y
    delays = {
        "`fit`": _delay(lambda: shardfit.fit(*rows, "softmax")),
        "`path`": _delay(lambda: shardfit.path(*rows, "softmax")),
        "`LogisticRegressionCV`": _delay(
            lambda: shardfit.linear_model.LogisticRegressionCV().fit(*rows)
        ),
    }
    yield Figure(
        "Longest wait for Ctrl-C, fashion-softmax (target: under 1 s)",
        max(delays.values()),
        unit=" s",
        detail=", ".join(f"{name} {seconds:.2f} s" for name, seconds in delays.items()),
    )
