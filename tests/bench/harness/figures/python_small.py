"""Each estimator on the 150 rows of iris, beside scikit-learn's, with every default."""

import statistics
import time
import warnings
from collections.abc import Iterator
from typing import Any

from ..context import Context
from ..peers import scikit_learn
from ..results import Figure
from ._python import LIBRARY

SECONDS_EACH = 0.5
LEAST_RUNS = 3


def _seconds(estimator: Any, x: Any, y: Any) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = time.perf_counter()
        estimator.fit(x, y)
        return time.perf_counter() - start


def measure(context: Context) -> Iterator[Figure]:
    context.require(scikit_learn.LIBRARY)
    context.require(LIBRARY)
    from shardfit import linear_model
    from sklearn import base, datasets

    sizes, species = datasets.load_iris(return_X_y=True)
    for name in linear_model.__all__:
        ours = getattr(linear_model, name)
        theirs = next(kind for kind in ours.__mro__[1:] if kind.__name__ == name)
        rows = (
            (sizes, species)
            if base.is_classifier(ours())
            else (sizes[:, 1:].copy(), sizes[:, 0].copy())
        )
        pairs: list[list[float]] = []
        while len(pairs) < LEAST_RUNS or sum(map(sum, pairs)) < SECONDS_EACH:
            pairs.append([_seconds(kind(), *rows) for kind in (ours, theirs)])
        our_time, their_time = map(statistics.median, zip(*pairs, strict=True))
        yield Figure(
            f"Speed of `{name}` over scikit-learn's, 150 rows (target: 1x)",
            their_time / our_time,
            detail=f"{1000 * our_time:.3g} ms against {1000 * their_time:.3g} ms",
        )
