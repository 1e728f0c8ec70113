"""HDF5 files and archives as other programs write them, and the ways into and out of a pipeline."""

import os
import resource
import signal
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from cluster.jobs import PATIENCE, wait_until
from support.programs import ROOT, command, fit, refusal, run, write_hdf5

X = np.random.default_rng(0).normal(size=(40, 3))
Y = X @ [1, 2, 3]
EXACT = ("--loss", "squared", "--l2", "1e-12")


def assert_read(folder, data, **options):
    assert fit(folder, data, *EXACT, **options).coef[0] == pytest.approx([1, 2, 3], abs=1e-6)


def message(data, ranks=1):
    return refusal("shardfit", "fit", data, *EXACT, ranks=ranks)


def write_virtual(path, sources):
    """`sources` are (file, array) pairs, each for an equal share of the rows."""
    layout, each = h5py.VirtualLayout(X.shape, "f8"), len(X) // len(sources)
    for at, (file, name) in enumerate(sources):
        layout[at * each : (at + 1) * each] = h5py.VirtualSource(file, name, shape=(each, 3))
    with h5py.File(path, "a") as file:
        file.create_virtual_dataset("X", layout)
        file["y"] = Y
    return path


@pytest.fixture
def halves(tmp_path):
    write_hdf5(tmp_path / "first.h5", X[:20], Y[:20])
    write_hdf5(tmp_path / "second.h5", X[20:], Y[20:])
    return write_virtual(tmp_path / "all.h5", [("first.h5", "X"), ("second.h5", "X")])


def test_a_whole_virtual_data_set_is_read_wherever_hdf5_finds_its_sources(halves, tmp_path):
    assert_read(tmp_path, halves, ranks=3)
    with h5py.File(tmp_path / "mixed.h5", "w") as file:
        file["own"] = X[:20]
    moved = write_virtual(tmp_path / "mixed.h5", [(".", "own"), (f"{tmp_path}/was/second.h5", "X")])
    assert_read(tmp_path, moved)
    (tmp_path / "store").mkdir()
    (tmp_path / "second.h5").rename(tmp_path / "store" / "second.h5")
    assert_read(tmp_path, halves, env=os.environ | {"HDF5_VDS_PREFIX": "${ORIGIN}/store"})


def test_a_virtual_data_set_is_refused_for_any_source_that_fails(halves, tmp_path):
    second = tmp_path / "second.h5"
    write_hdf5(second, X[20:30], Y[20:30])
    assert "second.h5, 'X' is not of the size" in message(halves)
    h5py.File(second, "w").close()
    assert "second.h5 has no array 'X'" in message(halves)
    second.write_text("text")
    assert "second.h5 cannot be read" in message(halves)
    second.unlink()
    assert "all.h5: /X is a virtual data set, and its source second.h5 is missing" in message(
        halves, 3
    )
    assert "second.h5 is missing" in message(write_virtual(tmp_path / "top.h5", [("all.h5", "X")]))
    assert "in a circle" in message(write_virtual(tmp_path / "loop.h5", [(".", "X")]))


def test_more_sources_than_may_be_open_are_not_read_as_zeros(tmp_path):
    sources = [(write_hdf5(tmp_path / f"{row}.h5", X[[row]], [0]).name, "X") for row in range(40)]
    data = write_virtual(tmp_path / "all.h5", sources)
    assert_read(tmp_path, data)
    few = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (30, 30))}
    assert "ulimit -n" in run("shardfit", "fit", data, *EXACT, expect=2, **few).stderr


def bytes_read():
    """By this process and by the children that it has waited for."""
    return int(Path("/proc/self/io").read_text().split()[1])


@pytest.mark.skipif(not Path("/proc/self/io").exists(), reason="this kernel counts no reads")
@pytest.mark.parametrize("chunks", [(80_000, 100), (80_000, 1)], ids=["one", "a column each"])
def test_large_chunks_are_not_unpacked_for_each_batch(tmp_path, chunks):
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file.create_dataset("X", data=np.ones((80_000, 100), "f4"), chunks=chunks, fletcher32=True)
        file["y"] = np.ones(80_000)
    before = bytes_read()
    run("shardfit-data", "inspect", tmp_path / "in.h5")
    # The first batch is read without a cache. There are eight or more.
    assert 1 < (bytes_read() - before) / (tmp_path / "in.h5").stat().st_size < 4.5


@pytest.mark.parametrize("size", [512, 1 << 16, 1 << 20])
def test_a_user_block_is_skipped(tmp_path, size):
    with h5py.File(tmp_path / "data", "w", userblock_size=size) as file:
        file.update(X=X, y=Y)
    assert_read(tmp_path, tmp_path / "data")


@pytest.mark.parametrize(
    "attributes",
    [
        {"format_version": "2.1", "schema": "mine"},
        {"format_version": 7, "kind": "survey", "parts": "a and b"},
        {"format_version": 7, "kind": 3},
    ],
)
def test_another_programs_attributes_mean_nothing(tmp_path, attributes):
    data = write_hdf5(tmp_path / "data.h5", X, Y)
    with h5py.File(data, "a") as file:
        file.attrs.update(attributes)
    assert_read(tmp_path, data)
    run("shardfit-data", "inspect", data)


def test_matlabs_order_is_named(tmp_path):
    assert "MATLAB, R and Julia store arrays transposed" in message(
        write_hdf5(tmp_path / "data.mat", X.T, Y[None, :])
    )
    with h5py.File(tmp_path / "sparse.mat", "w") as file:
        file.create_group("X").attrs["MATLAB_sparse"] = 40
    assert "sparse matrix of MATLAB" in message(tmp_path / "sparse.mat")


def test_the_format_of_hdf5_2_is_read_or_named():
    done = run("shardfit", "fit", ROOT / "tests/formats/hdf5_2.0.h5", *EXACT, expect=None)
    assert done.returncode == 0 or "in a format newer than this build's HDF5 1." in done.stderr


TEXT = "".join(f"{y} 1:{a} 2:{b} 3:{c}\n" for (a, b, c), y in zip(X, Y, strict=True)).encode()


@pytest.mark.parametrize("packer", ["gzip", "bzip2", "xz", "zstd --long=31"])
def test_long_windows_and_padding_are_read_but_not_other_bytes(tmp_path, packer):
    packed = subprocess.run(packer.split(), input=TEXT, capture_output=True, check=True).stdout
    (tmp_path / "data").write_bytes(packed + bytes(40_000))
    assert_read(tmp_path, tmp_path / "data", ranks=2)
    (tmp_path / "data").write_bytes(packed + bytes(100) + b"more")
    assert "cut off or damaged" in message(tmp_path / "data")


def test_an_output_has_standard_output_to_itself(tmp_path):
    def piped(program, *words):
        line = command(program, *words, "-o", "/dev/stdout")
        return subprocess.run(line, capture_output=True, check=True, timeout=PATIENCE)

    (tmp_path / "rows").write_bytes(TEXT)
    (tmp_path / "data.h5").write_bytes(piped("shardfit-data", "convert", tmp_path / "rows").stdout)
    done = piped("shardfit", "fit", tmp_path / "data.h5", *EXACT)
    assert b"converged" in done.stderr
    (tmp_path / "model.h5").write_bytes(done.stdout)
    with h5py.File(tmp_path / "model.h5") as file:
        assert file["coef"][0] == pytest.approx([1, 2, 3], abs=1e-6)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_removes_the_copy_of_a_pipe(tmp_path, number):
    with subprocess.Popen(
        command("shardfit", "fit", "-", *EXACT),
        stdin=subprocess.PIPE,
        # UCX, which some MPIs load, would take SIGHUP for a request to log more.
        env=os.environ | {"TMPDIR": str(tmp_path), "UCX_DEBUG_SIGNO": "0"},
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as process:
        wait_until(lambda: any(tmp_path.iterdir()), "the copy")
        process.send_signal(number)
        assert process.wait(PATIENCE) == -number
    assert list(tmp_path.iterdir()) == []


def test_a_signal_removes_a_half_written_folder_of_parts(tmp_path):
    words = ("zipf", "--rows", 50_000, "--columns", 9, "--parts", 50_000, "-o", tmp_path / "parts")
    with subprocess.Popen(command("shardfit-data", "generate", *words)) as process:
        try:
            wait_until(lambda: any(tmp_path.glob("*/part-00001.h5")), "two parts")
        finally:
            process.terminate()
        assert process.wait(PATIENCE) == -signal.SIGTERM
    assert list(tmp_path.iterdir()) == []
