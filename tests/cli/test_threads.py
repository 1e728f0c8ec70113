"""--threads: ranks as threads of one process."""

import os
import signal
import subprocess
import time

import h5py
import numpy as np
import pytest
from support.programs import BIN, ROOT, built_with, command, fit, refusal, run

needs_mpi = pytest.mark.skipif(not built_with("SHARDFIT_MPI"), reason="built without MPI")
ENDLESS = "--loss logistic --solver sgd --inner root --schedule constant --max-passes 1e9".split()


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    random = np.random.default_rng(3)
    x = random.normal(size=(600, 6)) * [1, 2, 3, 1, 0.5, 1]
    y = (x[:, 0] - x[:, 1] + random.normal(size=600) > 0).astype(int)
    path = tmp_path_factory.mktemp("threads") / "table.csv"
    np.savetxt(path, np.c_[x, y], "%.6f", ",", header="a,b,c,d,e,f,y", comments="")
    return path


@needs_mpi
@pytest.mark.parametrize("count", [2, 3, 5])
@pytest.mark.parametrize(
    "words",
    [
        "--loss logistic --standardize --class-weight balanced",
        "--loss logistic --l1 0.01 --solver saga --inner root",
        "--model lda",
        "--loss sigmoid --max-passes 5",
    ],
)
def test_threads_give_the_model_of_processes(table, tmp_path, count, words):
    processes = fit(tmp_path, table, *words.split(), ranks=count, name="processes")
    threads = fit(tmp_path, table, *words.split(), "--threads", count)
    assert threads.summary["ranks"] == count
    assert threads.summary["epochs"] == processes.summary["epochs"]
    np.testing.assert_allclose(threads.coef, processes.coef, rtol=0, atol=1e-9)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_every_command_runs_on_threads(table, tmp_path, count):
    def both(program, *words, output):
        paths = [tmp_path / f"{threads}-{output}" for threads in (1, count)]
        for threads, path in zip((1, count), paths, strict=True):
            run(program, *words, "-o", path, "--threads", threads)
        return paths

    def array(path, name):
        with h5py.File(path) as file:
            return file[name][()]

    zipf = ["generate", "zipf", "--rows", 500, "--columns", 300]
    made = both("shardfit-data", *zipf, output="zipf.h5")
    assert np.array_equal(*(array(path, "X/data") for path in made))
    stored = both("shardfit-data", "convert", table, "--shuffle", output="data.h5")
    assert np.array_equal(*(array(path, "X") for path in stored))
    assert "600" in run("shardfit-data", "inspect", stored[1], "--threads", count).stdout

    path = ["path", stored[1], "--loss", "logistic", "--folds", 3, "--count", 8, "--tol", 1e-12]
    models = both("shardfit", *path, output="model.h5")
    np.testing.assert_allclose(*(array(path, "coef") for path in models), atol=1e-5)
    for words in (["predict", models[0], table], ["export", models[0], "--to", "csv"]):
        one, many = both("shardfit", *words, output="out.csv")
        assert one.read_text() == many.read_text()
    compare = ["compare", table, "--loss", "logistic", "--solvers", "auto,svrg"]
    assert run("shardfit", *compare, "--threads", count).stdout.count("converged") == 2


def test_an_error_on_one_thread_is_one_message_with_the_users_text(table, tmp_path):
    bad = tmp_path / "`l2`.csv"
    bad.write_text(table.read_text() + "1,2,3,4,5,`tol`,1\n")
    message = refusal("shardfit", "fit", bad, "--loss", "logistic", "--threads", 5)
    assert "`l2`.csv, line 602: column 'f': '`tol`' is not a finite number" in message
    assert "--categorical f" in message


@pytest.mark.parametrize("value", ["0", "-1", "many", "2.5", "100000"])
def test_a_bad_count_is_refused(table, value):
    words = ["fit", table, "--loss", "logistic", f"--threads={value}"]
    assert "--threads" in refusal("shardfit", *words)


def test_all_means_the_cores_that_are_allowed(table, tmp_path):
    one = {min(os.sched_getaffinity(0))}
    words = [table, "--loss", "logistic", "--threads", "all"]
    pinned = fit(tmp_path, *words, preexec_fn=lambda: os.sched_setaffinity(0, one))
    assert pinned.summary["ranks"] == 1
    assert 1 <= fit(tmp_path, *words).summary["ranks"] <= len(os.sched_getaffinity(0))


def test_a_launcher_and_threads_do_not_mix(table):
    words = ["fit", table, "--loss", "logistic", "--threads", 2]
    if built_with("SHARDFIT_MPI"):
        assert "without mpirun" in refusal("shardfit", *words, ranks=2)
    else:
        launched = os.environ | {"OMPI_COMM_WORLD_SIZE": "2"}
        assert "has no MPI" in run("shardfit", *words, env=launched, expect=2).stderr


def test_a_signal_leaves_a_checkpoint_that_resumes_to_the_same_bits(table, tmp_path):
    state = tmp_path / "state.h5"
    job = [table, *ENDLESS[:-2], "--threads", 3]
    saving = ["--checkpoint", state, "--checkpoint-every", "0.05s"]
    line = command("shardfit", "fit", *job, *saving, "--max-passes", 1e9)
    with subprocess.Popen(line, stdout=subprocess.DEVNULL) as process:
        try:
            deadline = time.monotonic() + 60
            while not state.exists() and time.monotonic() < deadline:
                time.sleep(0.01)
            process.send_signal(signal.SIGUSR1)
            assert process.wait(timeout=60) == 75
        finally:
            process.kill()
    with h5py.File(state) as file:
        limit = ["--max-passes", file.attrs["passes"] + 10]
    resumed = fit(tmp_path, *job, *saving, *limit, "--resume", name="resumed", expect=3)
    assert np.array_equal(resumed.coef, fit(tmp_path, *job, *limit, expect=3).coef)


def test_a_long_fit_on_one_of_several_cores_mentions_threads_once(table, tmp_path):
    quick = [table, "--loss", "logistic"]
    cores = fit(tmp_path, *quick, "--threads", "all").summary["ranks"]
    long = ["fit", table, *ENDLESS, "--time-limit", "5s"]
    assert run("shardfit", *long, expect=3).stdout.count("--threads") == min(cores - 1, 1)
    assert "--threads" not in run("shardfit", *long, "--threads", 1, expect=3).stdout


def test_the_help_is_short_and_lists_the_methods_settings_apart():
    text = run("shardfit", "fit", "--help").stdout
    assert len(text.splitlines()) <= 80
    assert "--threads N" in text
    assert "--help-methods" in text
    assert "--epoch-length" not in text
    assert "--epoch-length" in run("shardfit", "fit", "--help-methods").stdout


def test_the_manuals_example_saves_the_model_of_the_command(table, tmp_path):
    source = (ROOT / "tests" / "examples" / "csv_to_model.cpp").read_text()
    assert len(source.splitlines()) < 30
    assert source in (ROOT / "docs" / "library.md").read_text()
    models = [tmp_path / "example.h5", tmp_path / "command.h5"]
    subprocess.run([BIN / "csv_to_model", table, models[0]], check=True, timeout=120)
    words = ["--loss", "squared", "--standardize", "--folds", 5, "--threads", 2]
    run("shardfit", "path", table, *words, "-o", models[1])
    exported = [run("shardfit", "export", model, "--to", "csv").stdout for model in models]
    values = [[float(line.split(",")[1]) for line in text.split()[1:]] for text in exported]
    assert exported[0].split()[1].startswith("a,")
    np.testing.assert_allclose(*values, atol=1e-6)
