"""Every kind of table and folder gives one model, or one refusal, in both front ends."""

import contextlib
import os
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shardfit
from folder_kinds import KINDS
from numpy.testing import assert_allclose
from samples import ROOT, run
from table_kinds import COST

# The wheel's own program has no Arrow, so this is the one that tests/run.sh builds.
BUILD = Path(os.environ.get("SHARDFIT_BUILD", ROOT / "build")).resolve()
PROBLEM = {"loss": "squared", "l2": 0.1, "standardize": True, "tol": 1e-14}


def of_plain_table(kind):
    """The model of the CSV file that says what the table means."""
    texts = [name for name, values in kind.plain.items() if str in map(type, values)]
    pd.DataFrame({**kind.plain, "cost": COST}).to_csv("plain.csv", index=False)
    return in_python("plain.csv", categorical=texts, missing=kind.keywords.get("missing"))[0]


def in_python(X, **keywords):
    """Returns a model and its warnings, or None and the refusal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model = shardfit.fit(X, **PROBLEM, **keywords)
        except ValueError as error:
            return None, str(error)
    return model, "\n".join(str(each.message) for each in caught)


def on_the_command_line(paths, **keywords):
    options = [f"--{name}={value}" for name, value in {**PROBLEM, **keywords}.items()]
    options = [word.removesuffix("=True") for word in options]
    done = run(BUILD / "bin" / "shardfit", "fit", *paths, *options, "-o", "model.h5", code=None)
    assert done.returncode in (0, 2), done.stderr
    return None if done.returncode else shardfit.load("model.h5"), done.stderr


def check(kind, model, words):
    if kind.refusal:
        assert model is None
        assert re.search(kind.refusal, words), words
        return
    assert model is not None, words
    remarks = [line for line in words.splitlines() if "missing values that are read" not in line]
    assert [bool(re.search(kind.warning, line)) for line in remarks] == [True] * bool(kind.warning)
    expected = of_plain_table(kind)
    assert model.feature_names == expected.feature_names
    assert model.summary["rows"] == len(COST)
    assert_allclose(
        [*model.coef[0], *model.intercept], [*expected.coef[0], *expected.intercept], 1e-5, 1e-9
    )


@pytest.mark.skipif(
    not (BUILD / "lib" / "shardfit" / "libshardfit_arrow.so").exists(),
    reason="needs the program that tests/run.sh builds",
)
@pytest.mark.parametrize("name", KINDS)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_one_model_or_one_refusal(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kind = KINDS[name]()
    for threads in (1, 3):
        check(kind, *on_the_command_line(kind.paths, threads=threads, **kind.keywords))
        check(kind, *in_python(kind.paths, threads=threads, **kind.keywords))
        for frame in kind.frames:
            check(kind, *in_python(frame, threads=threads, **kind.keywords | {"target": "cost"}))
    if not kind.refusal:
        model = shardfit.load("model.h5")
        expected = np.sort(model.predict("plain.csv"))
        for X in (kind.paths, *kind.frames):
            assert_allclose(np.sort(model.predict(X)), expected)


def test_the_same_over_mpi(tmp_path):
    done = run(
        "mpirun", "-n", 3, sys.executable, "-m", "mpi4py", __file__, cwd=tmp_path, timeout=600
    )
    assert done.stdout.count("done") == 3


def check_over_mpi(comm):
    for number, make in enumerate(KINDS.values()):
        if comm.rank == 0:
            os.mkdir(str(number))
        comm.Barrier()
        with contextlib.chdir(str(number)):
            kind = comm.bcast(make() if comm.rank == 0 else None)
            outcomes = [in_python(kind.paths, comm=comm, **kind.keywords)]
            # The second rank has no rows.
            own = [slice(0, 20), slice(0, 0), slice(20, None)][comm.rank]
            for frame in kind.frames:
                keywords = kind.keywords | {"target": "cost"}
                outcomes.append(in_python(frame[own], comm=comm, **keywords))
            for outcome in outcomes if comm.rank == 0 else []:
                check(kind, *outcome)
    print("done")


if __name__ == "__main__":
    from mpi4py import MPI

    check_over_mpi(MPI.COMM_WORLD)
