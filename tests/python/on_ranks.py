"""Run under mpirun by test_ranks.py, with a folder for files. Each rank prints "done"."""

import sys
from pathlib import Path

import numpy as np
import pytest
import shardfit
from mpi4py import MPI
from numpy.testing import assert_allclose
from samples import policies, problem

comm = MPI.COMM_WORLD
last = comm.rank == comm.size - 1
X, score = problem(600)
X, score = X[np.argsort(score)], np.sort(score)
labels = np.array(["low", "middle", "high"])[np.digitize(score, [-0.5, 0.5])]


def own(rows, ranks=comm.size):
    return rows[len(rows) * comm.rank // ranks : len(rows) * (comm.rank + 1) // ranks]


def assert_same(shared, alone):
    assert shared.summary["ranks"] == comm.size
    assert shared.classes.tolist() == alone.classes.tolist()
    assert shared.feature_names == alone.feature_names
    assert_allclose(shared.coef, alone.coef, atol=1e-5)
    assert all(np.array_equal(coef, shared.coef) for coef in comm.allgather(shared.coef))


def fails(error, words, usual=(), **changes):
    """The last rank's call differs."""
    call = {"X": own(X), "y": own(score), "loss": "squared", "comm": comm, **dict(usual)}
    with pytest.raises(error, match=words):
        shardfit.fit(**{**call, **(changes if last else {})})


# No rank sees every label, and at the second try the last has no rows.
softmax = {"loss": "softmax", "tol": 1e-13}
alone = shardfit.fit(X, labels, **softmax)
for ranks in (comm.size, max(comm.size - 1, 1)):
    assert_same(shardfit.fit(own(X, ranks), own(labels, ranks), comm=comm, **softmax), alone)

frame = policies().sort_values("region")
rate = {"loss": "poisson", "exposure": "years", "tol": 1e-13}
alone = shardfit.fit(frame, "claims", **rate)
part = own(frame).astype({"age": float if last else int})
assert_same(shardfit.fit(part, "claims", comm=comm, **rate), alone)
folder = Path(sys.argv[1])
if comm.rank == 0:
    frame.to_csv(folder / "table.csv", index=False)
    frame.to_parquet(folder / "table.parquet", row_group_size=100)
comm.Barrier()
for name in ("table.csv", "table.parquet"):
    assert_same(shardfit.fit(folder / name, comm=comm, **rate), alone)

steps = {"loss": "squared", "folds": 3, "count": 8, "tol": 1e-13}
shared = shardfit.path(own(X), own(score), comm=comm, **steps)
assert_allclose(shared.validation_loss, shardfit.path(X, score, **steps).validation_loss, 1e-5)

fails(ValueError, "one value for each", y=[1.0])
fails(ValueError, "finite|NaN", X=own(X) * np.nan)
fails(ZeroDivisionError, "division", progress=lambda state: 1 / 0)
if comm.size > 1:
    fails(ValueError, "same keywords", l2=5)
    starts = [shardfit.fit(X, score, "squared", l2=l2) for l2 in (1, 2)]
    for name, usual, other in [
        ("factors", np.ones(6), 1 + np.eye(6)[5] * 1e-15),
        ("lower", {0: 0}, {0: 1}),
        ("upper", {0: 1}, {1: 1}),
        ("unpenalized", [0, 1], [0, 2]),
        ("drop", [0], [1]),
        ("init", *starts),
    ]:
        fails(ValueError, f"same keywords, but for `{name}`", {name: usual}, **{name: other})
    files = {"X": folder / "table.csv", "y": "claims"}
    fails(ValueError, "same keywords, but for `X`", files, X=folder / "table.parquet")
    with pytest.raises(ValueError, match="same keywords, but for `penalties`"):
        shardfit.path(own(X), own(score), "squared", penalties=[2 + last, 1], comm=comm)
    order = [0, 1][:: -1 if last else 1]
    alike = {"l2": 1.0 if last else 1, "unpenalized": order, "lower": dict.fromkeys(order, 0)}
    shardfit.fit(own(X), own(score), "squared", comm=comm, **alike)
    fails(ValueError, "number of columns", X=own(X)[:, 1:])

    # A rank that fails between two collectives, as when it runs out of memory.
    link, real_sum, calls = shardfit._ranks.Link, shardfit._ranks.Link.sum, iter(range(3))

    def failing_sum(self, data):
        if last and next(calls, None) is None:
            raise MemoryError("in mid-fit")
        real_sum(self, data)

    link.sum = failing_sum
    fails(MemoryError, "in mid-fit")
    link.sum = real_sum

assert_same(shardfit.fit(own(frame), "claims", comm=comm, **rate), alone)
print("done")
