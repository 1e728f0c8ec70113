"""Forks at awkward moments, and memory that runs out."""

import re

import pytest
from samples import script

FORKING = """
    import os, signal, sys, threading, warnings, numpy as np, shardfit
    warnings.simplefilter("ignore")
    X = np.random.default_rng(0).normal(size=(300, 40))
    y = X[:, 0] > X[::-1, 1]
    with open("rows.csv", "w", encoding="cp1252") as file:
        file.write("région,y\\n" + "Rhône,1\\nIsère,2\\n" * 20)

    def use_every_lock(name):
        shardfit.fit(X, y, "logistic", checkpoint=f"{name}.state", checkpoint_every="0.0001s")
        shardfit.fit("rows.csv", loss="squared", encoding="windows-1252").save(f"{name}.h5")
        shardfit.load(f"{name}.h5")

    def keep_busy(name):
        while not done:
            use_every_lock(name)

    done = False
    threads = [threading.Thread(target=keep_busy, args=[name]) for name in "ab"]
    [thread.start() for thread in threads]
    codes = []
    while len(codes) < 40 and not any(codes):
        if (child := os.fork()) == 0:
            signal.alarm(60)
            use_every_lock("child")
            sys.exit()
        codes.append(os.waitpid(child, 0)[1])
    alive = all(thread.is_alive() for thread in threads)
    done = True
    print(alive, *set(codes))
"""


def test_a_child_that_is_forked_during_other_threads_calls_works_and_harms_none(tmp_path):
    assert script(FORKING, cwd=tmp_path).split() == ["True", "0"]


LIMITED = """
    import os, resource, signal, numpy as np, pandas as pd, shardfit
    X = np.random.default_rng(0).normal(size=(12000, 80))
    y = X[:, 0] > X[::-1, 1]
    frame = pd.DataFrame(X).add_prefix("x")
    for megabytes in [*range(1, 100, 3), *range(100, 500, 20)]:
        if (child := os.fork()) == 0:
            signal.alarm(60)
            pages = open("/proc/self/statm").read().split()[{field}]
            limit = int(pages) * resource.getpagesize() + (megabytes << 20)
            resource.setrlimit(resource.{limit}, (limit, limit))
            try:
                shardfit.fit({rows}, y, "logistic", standardize=True, threads={threads})
                print("fitted", flush=True)
            except Exception as error:
                print(isinstance(error, MemoryError), error, flush=True)
            os._exit(0)
        assert os.waitpid(child, 0)[1] == 0, megabytes
"""


@pytest.mark.parametrize(("limit", "field"), [("RLIMIT_AS", 0), ("RLIMIT_DATA", 5)])
@pytest.mark.parametrize(("rows", "threads"), [("X", 1), ("X", 4), ("frame", 2)])
def test_under_a_memory_limit_a_fit_ends_or_says_what_it_needs(limit, field, rows, threads):
    said = script(LIMITED.format(**locals())).splitlines()
    assert said[0] != "fitted" == said[-1]
    assert [line for line in said if not re.match(r"fitted|True .*\d [kMG]i?B", line)] == []


def test_input_that_cannot_fit_is_a_memory_error_and_a_value_error(tmp_path):
    source = """
        import resource, shardfit
        resource.setrlimit(resource.RLIMIT_AS, (8 << 30, 8 << 30))
        try:
            shardfit.fit("wide.svm", loss="logistic", threads=2)
        except MemoryError as error:
            print(isinstance(error, ValueError), error)
    """
    (tmp_path / "wide.svm").write_text("1 1:1\n-1 400000000:1\n")
    assert re.match("True wide.svm.* would need 51.2 GB", script(source, cwd=tmp_path))
