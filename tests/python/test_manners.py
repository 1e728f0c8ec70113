"""Threads, signals, forks and imports."""

import os

import joblib
import numpy as np
import pytest
import shardfit
import threadpoolctl
from samples import PROGRAMS, command, problem, run, script

X, SCORE = problem(6000, 50)
CORES = shardfit._core.available_cores()
# The local mode's subspace step would reach the optimum.
ENDLESS = {"loss": "squared", "solver": "sgd", "inner": "root", "tol": 0, "max_passes": 1e12}


def ranks_taken():
    return shardfit.fit(X, SCORE, "squared").summary["ranks"]


@pytest.mark.skipif(CORES < 2, reason="needs two cores")
def test_the_thread_count_follows_the_data_and_every_limit(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert ranks_taken() == min(CORES, 3)
    assert shardfit.fit(X[:150], SCORE[:150], "squared").summary["ranks"] == 1
    with threadpoolctl.threadpool_limits(1):
        assert ranks_taken() == 1
        assert shardfit.fit(X, SCORE, "squared", threads=2).summary["ranks"] == 2
    assert ranks_taken() > 1

    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    try:
        assert ranks_taken() == 1
    finally:
        os.sched_setaffinity(0, cores)

    task = joblib.delayed(shardfit.fit)(X, SCORE, "squared")
    for backend in ("loky", "threading", "multiprocessing"):
        models = joblib.Parallel(CORES, backend=backend)([task] * 2)
        assert [model.summary["ranks"] for model in models] == [1, 1], backend
    assert joblib.Parallel(1)([task])[0].summary["ranks"] > 1


def test_other_threads_run_during_a_fit():
    """This fit ends only when another thread tells it to. With so long a switch interval, that one
    gets to run only if the fit lets go of the interpreter."""
    source = f"""
        import sys, threading, warnings, numpy as np, shardfit
        X = np.random.default_rng(0).normal(size=(300, 5))
        begun, answered = threading.Event(), []

        def progress(state):
            begun.set()
            if answered:
                raise StopIteration

        def fit():
            shardfit.fit(X, X[:, 0] + X[::-1, 1], progress=progress, **{ENDLESS})

        warnings.simplefilter("ignore")
        sys.setswitchinterval(1000)
        worker = threading.Thread(target=fit)
        worker.start()
        begun.wait()
        answered.append(worker.is_alive())
        worker.join()
        print(*answered)
    """
    assert script(source).strip() == "True"


@pytest.mark.parametrize(
    "call",
    [
        f"shardfit.fit(X, y, threads=2, **{ENDLESS})",
        f"shardfit.fit(X[:300], y[:300], **{ENDLESS})",
        "shardfit.path(X, y > 0, 'logistic', count=10000, folds=1000)",
        "LogisticRegressionCV(Cs=10000, cv=20, n_jobs=2).fit(X, y > 0)",
    ],
)
def test_ctrl_c_ends_a_fit(call):
    source = f"""
        import os, signal, threading, numpy as np, shardfit
        if "CV" in {call!r}:
            from shardfit.linear_model import LogisticRegressionCV
        signal.signal(signal.SIGINT, signal.default_int_handler)
        X = np.random.default_rng(0).normal(size=(20000, 50))
        y = X[:, 0] + X[::-1, 1]
        threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            {call}
        except KeyboardInterrupt:
            print("interrupted")
    """
    # The process also has to end. How soon the exception comes is the benchmark's to say.
    assert script(source).strip() == "interrupted"


def test_a_fit_works_after_a_fork():
    shardfit.fit(X, SCORE, "squared", threads=2)
    expected = shardfit.fit(X, SCORE > 0, "logistic", threads=2).coef
    if (child := os.fork()) == 0:
        try:
            model = shardfit.fit(X, SCORE > 0, "logistic", threads=2)
            os._exit(0 if np.array_equal(model.coef, expected) else 1)
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0


def test_progress_is_shown_or_told(capsys):
    shardfit.fit(X, SCORE > 0, "logistic", progress=True)
    assert f"[{'#' * 24}] gap" in capsys.readouterr().err.split("\r")[-1]

    def enough(state):
        if state.epoch == 3:
            raise StopIteration

    with pytest.warns(shardfit.ConvergenceWarning, match="interrupted"):
        assert shardfit.fit(X, SCORE, progress=enough, **ENDLESS).summary["epochs"] == 3
    with pytest.raises(ZeroDivisionError):
        shardfit.fit(X, SCORE, progress=lambda state: 1 / (2 - state.epoch), threads=2, **ENDLESS)


def test_a_stopped_fit_resumes(tmp_path):
    keywords = {"loss": "logistic", "solver": "svrg", "checkpoint": tmp_path / "state.h5"}
    with pytest.warns(shardfit.ConvergenceWarning):
        shardfit.fit(X, SCORE > 0, max_passes=3, **keywords)
    resumed = shardfit.fit(X, SCORE > 0, resume=True, trace=True, **keywords)
    assert resumed.trace[0]["epoch"] > 0
    assert resumed.summary["status"] == "converged"


def test_it_needs_only_numpy():
    source = """
        import sys, shardfit
        shardfit.fit([[0.0, "a"], [1.0, "b"], [2.0, "a"], [3.0, "a"]], [0, 1, 0, 1], "logistic")
        print(*{"scipy", "pandas", "sklearn", "pyarrow", "mpi4py"} & {*sys.modules})
    """
    assert script(source).split() == []


def test_the_programs_are_on_the_path():
    assert command("--version").stdout.split() == ["shardfit", shardfit.__version__]
    assert "inspect" in run(PROGRAMS / "shardfit-data", "--help").stdout
