"""What a fit from Python adds to the peak memory of a process that holds an array of 1 GB."""

import sys
from collections.abc import Iterator

from ..context import Context
from ..programs import run
from ..results import Figure
from ._python import LIBRARY

SCRIPT = """
import numpy as np
from shardfit.linear_model import LogisticRegression

def kilobytes(field):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if field in line)

rng = np.random.default_rng(0)
X = rng.random(({rows}, {columns}))
y = (X @ rng.normal(size={columns}) / {columns} ** 0.5 + rng.logistic(size={rows}) / 4)
y = y > np.median(y)
before = kilobytes("VmRSS")
LogisticRegression().fit(X, y)
print(1024 * (kilobytes("VmHWM") - before), X.nbytes)
"""


def measure(context: Context) -> Iterator[Figure]:
    context.require(LIBRARY)
    for rows, columns in ((125_000, 1_000), (1_250_000, 100)):
        line = [sys.executable, "-c", SCRIPT.format(rows=rows, columns=columns)]
        added, held = map(int, run(line, context.time_limit).split())
        yield Figure(
            f"Peak memory that `LogisticRegression` adds to a {rows:,} x {columns:,} array "
            "(target: under 25%)",
            100 * added / held,
            unit="%",
            detail=f"{added / 1e6:.0f} MB beside {held / 1e9:.2f} GB",
        )
