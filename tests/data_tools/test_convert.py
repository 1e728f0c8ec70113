import fcntl
import os
import resource
import shutil
import threading

import h5py
import numpy as np
import pytest
import scipy.sparse
from support.programs import ROOT, refusal, run, sanitized, write_hdf5

X = np.arange(24.0).reshape(6, 4) % 5
Y = np.array([0.0, 1, 1, 0, 1, 1])


def load(path):
    """X, made dense, and y of a file or a folder of parts."""
    xs, ys = [], []
    for part in sorted(path.iterdir()) if path.is_dir() else [path]:
        with h5py.File(part) as file:
            x = file["X"]
            if isinstance(x, h5py.Group):
                arrays = (x["data"][()], x["indices"][()], x["indptr"][()])
                x = scipy.sparse.csr_matrix(arrays, shape=x.attrs["shape"]).toarray()
            xs.append(x[()])
            ys.append(file["y"][()])
    return np.vstack(xs), np.concatenate(ys)


def convert(folder, *words, **options):
    run("shardfit-data", "convert", *words, "-o", folder / "out.h5", **options)
    return load(folder / "out.h5")


def test_files_from_h5py_of_any_type_and_layout_are_one_data_set(tmp_path):
    (tmp_path / "in").mkdir()
    kinds = ["u1", ">i4", "f2", ">f8", "i8"]
    for kind, name in zip(kinds, "abcde", strict=True):
        with h5py.File(tmp_path / "in" / name, "w") as file:
            file.create_dataset("X", data=X.astype(kind), chunks=(4, 3), compression="gzip")
            file["y"] = Y.astype(bool) if name == "a" else Y.astype(kind)[:, None]
    write_hdf5(tmp_path / "in" / "f", scipy.sparse.csr_matrix(X, dtype="f4"), Y, weights=Y + 2)
    x, y = convert(tmp_path, tmp_path / "in", ranks=5)
    np.testing.assert_array_equal(x, np.tile(X, (6, 1)))
    np.testing.assert_array_equal(y, np.tile(Y, 6))
    with h5py.File(tmp_path / "out.h5") as file:
        assert file["weights"][()].tolist() == [1] * 30 + list(Y + 2)


def test_images_text_labels_and_float32_are_kept_from_a_locked_file(tmp_path):
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file["X"] = X.reshape(6, 2, 2).astype("f4")
        file["y"] = ["chat", "bête"] * 3
    with (tmp_path / "in.h5").open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        x, y = convert(tmp_path, tmp_path / "in.h5", ranks=2)
    assert (x.dtype, x.tolist(), y.tolist()) == (np.float32, X.tolist(), [1, 0] * 3)
    text = " ".join(run("shardfit-data", "inspect", tmp_path / "out.h5").stdout.split())
    assert "image shape 1 x 2 x 2" in text
    assert "bête 3 rows (50.0%)" in text


def test_damaged_and_impossible_files_are_refused(tmp_path):
    def message(path):
        return refusal("shardfit", "fit", path, "--loss", "logistic", ranks=2)

    convert(tmp_path, write_hdf5(tmp_path / "in.h5", X, Y))
    whole = (tmp_path / "out.h5").read_bytes()
    bad = tmp_path / "bad.h5"
    bad.write_bytes(whole.replace(X.tobytes(), (X + 1).tobytes()))
    assert "checksum" in message(bad)
    bad.write_bytes(whole[:-100])
    assert "cut off" in message(bad)
    with h5py.File(tmp_path / "out.h5", "a") as file:
        file.attrs["format_version"] = 99
    assert "format_version is 99" in message(tmp_path / "out.h5")
    with h5py.File(bad, "w") as file:
        file.create_dataset("X", (10**9, 10**6), "f8", chunks=(1, 100))
        file.create_dataset("y", (10**9,), "f8", chunks=(100,))
    assert "4.0 PB of memory" in message(bad)


def test_many_rows_without_columns_are_refused_by_their_shape(tmp_path):
    (tmp_path / "idx").write_bytes(bytes.fromhex("00000d02 10000000 00000000"))
    with h5py.File(tmp_path / "hdf5", "w") as file:
        file.create_dataset("X", (2**28, 0), "f8")
        file.create_dataset("y", (2**28,), "f8", chunks=(1000,))
    model = ROOT / "tests" / "formats" / "model_v1.h5"
    for name in ("idx", "hdf5"):
        assert "268435456 x 0 has no columns" in refusal(
            "shardfit", "predict", model, tmp_path / name
        )


def test_an_endless_line_is_refused(tmp_path):
    with (tmp_path / "line.svm").open("wb") as file:
        file.write(b"1 1:1" + b" " * 100_000)
        file.truncate(2**30)
    assert "line 1: the line is longer" in refusal("shardfit-data", "inspect", file.name)


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    feed = (tmp_path / "pipe").write_text
    threading.Thread(target=feed, args=["1 1:2\n0 2:3\n"], daemon=True).start()
    assert convert(tmp_path, tmp_path / "pipe", ranks=2)[0].tolist() == [[2, 0], [0, 3]]


def test_parts_replace_only_parts_and_a_lost_one_is_noticed(tmp_path):
    data, out = write_hdf5(tmp_path / "in.h5", X, np.arange(6)), tmp_path / "out.h5"
    _, alone = convert(tmp_path, data, "--parts", 5, "--shuffle")
    x, y = convert(tmp_path, data, "--parts", 3, "--shuffle", ranks=2)
    assert y.tolist() == alone.tolist() != sorted(y) == list(range(6))
    np.testing.assert_array_equal(x, X[y.astype(int)])
    assert sorted(os.listdir(tmp_path)) == ["in.h5", "out.h5"]
    assert "1.000 times the mean" in run("shardfit-data", "inspect", out).stdout

    assert "is an input" in refusal("shardfit-data", "convert", out, "--parts", 2, "-o", out)
    (out / "part-00001.h5").rename(out / "_notes")
    assert "holds 2 of its 3 parts" in refusal("shardfit-data", "inspect", out)
    assert "holds _notes" in refusal("shardfit-data", "convert", data, "--parts", 2, "-o", out)


def test_data_larger_than_memory_is_shuffled_into_parts(tmp_path):
    if sanitized():
        pytest.skip("AddressSanitizer cannot start under a memory limit")
    data, out, rows = tmp_path / "in.h5", tmp_path / "out.h5", 60_000
    with h5py.File(data, "w") as file:
        file.create_dataset("X", (rows, 1000), "f8", chunks=(100, 1000), fillvalue=1)
        file["y"] = np.arange(rows)

    def limit_memory():
        resource.setrlimit(resource.RLIMIT_DATA, (400_000_000, 400_000_000))

    # OpenBLAS sets memory aside for each core.
    options = {"preexec_fn": limit_memory, "env": os.environ | {"OPENBLAS_NUM_THREADS": "1"}}
    refused = run("shardfit", "fit", data, "--loss", "squared", expect=2, **options)
    assert "480.5 MB of memory" in refused.stderr
    run("shardfit-data", "convert", data, "--parts", 3, "--shuffle", "-o", out, **options)
    targets = []
    for part in sorted(out.iterdir()):
        with h5py.File(part) as file:
            assert file["X"].shape == (rows // 3, 1000)
            assert file["X"][-1].sum() == 1000
            targets += file["y"][()].tolist()
    shutil.rmtree(out)
    assert targets != sorted(targets) == list(range(rows))


@pytest.mark.parametrize("room", [10, 40_000, 1_500_000])
def test_a_full_disk_leaves_the_older_output(tmp_path, room):
    data, out = write_hdf5(tmp_path / "in.h5", np.ones((300, 900)), np.ones(300)), tmp_path / "out"
    out.write_text("older")

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    process = run("shardfit-data", "convert", data, "-o", out, expect=1, preexec_fn=limit_files)
    assert process.stderr == f"shardfit-data: error: {out}: cannot be written: File too large\n"
    assert out.read_text() == "older"
    assert sorted(os.listdir(tmp_path)) == ["in.h5", "out"]


def test_float32_refuses_what_it_cannot_hold(tmp_path):
    data = write_hdf5(tmp_path / "in.h5", X * 1e39, Y)
    words = ["convert", data, "--float32", "-o", tmp_path / "out.h5"]
    assert "too large for --float32" in refusal("shardfit-data", *words)


def generate(folder, kind, rows, columns, *words, ranks=1):
    out = folder / f"{kind}-{ranks}.h5"
    shape = ["--rows", rows, "--columns", columns]
    run("shardfit-data", "generate", kind, *shape, *words, "-o", out, ranks=ranks)
    return load(out)


@pytest.mark.parametrize("kind", ["synthetic-r", "synthetic-c", "zipf"])
def test_generated_data_is_as_described_on_any_ranks(tmp_path, kind):
    x, y = generate(tmp_path, kind, 3000, 251)
    for ours, theirs in zip(
        (x, y), generate(tmp_path, kind, 3000, 251, "--parts", 2, ranks=3), strict=True
    ):
        np.testing.assert_array_equal(ours, theirs)
    norms = np.linalg.norm(x, axis=1)
    assert norms.max() == pytest.approx(1)
    if kind == "zipf":
        assert norms.min() == pytest.approx(1)
        chances = 1 - (1 - np.diff(np.log(np.arange(1, 252))) / np.log(251)) ** 60
        assert np.count_nonzero(x) / 3000 == pytest.approx(chances.sum(), rel=0.01)
    else:
        assert np.corrcoef(x[:, 0], x[:, 250])[0, 1] == pytest.approx(2**-0.5, abs=0.03)
    residuals = y - x @ np.linalg.lstsq(x, y, rcond=None)[0]
    if kind == "synthetic-r":
        assert residuals @ residuals / (3000 - 251) == pytest.approx(1, abs=0.1)
    else:
        assert set(y) == {-1, 1}
        assert residuals.var() < 0.7 * y.var()


def test_a_model_is_described_by_name():
    model = ROOT / "tests" / "formats" / "model_v1.h5"
    with h5py.File(model) as file:
        largest = np.abs(file["coef"][0]).argmax()
        value, name = file["coef"][0, largest], file["feature_names"].asstr()[largest]
    lines = run("shardfit-data", "inspect", model, "--top", 1).stdout.splitlines()
    assert lines[-1].split() == [f"{value:.6g}", name]
    assert "classes 2: no, yes" in [" ".join(line.split()) for line in lines]
