"""HDF5 data sets that name their columns in /feature_names."""

import json

import h5py
import numpy as np
import pytest
import scipy.sparse
from support.programs import fit, refusal, run, write_hdf5

X = np.random.default_rng(0).integers(0, 4, (40, 4)).astype(float)
Y = X[:, :3] @ [1.0, -2.0, 4.0] + np.sin(np.arange(40))
NAMES = ["width", "depth", "mass", "spare"]


def array(path, order=(0, 1, 2), names=NAMES, form=np.array):
    write_hdf5(path, form(X[:, order]), Y)
    with h5py.File(path, "r+") as file:
        file["feature_names"] = [names[column] for column in order]
    return path


def table(path, order=(0, 1, 2), names=NAMES):
    header = ",".join([names[column] for column in order] + ["cost"]) if names else ""
    np.savetxt(path, np.c_[X[:, order], Y], delimiter=",", header=header, comments="")
    return path


def scores(model, *words, **options):
    summary = model.with_name("scores.json")
    run("shardfit", "predict", model, *words, "--summary", summary, **options)
    found = json.loads(summary.read_text())
    return found["r2"], " ".join(found["warnings"])


def right_r2(model):
    return pytest.approx(1 - np.var(Y - X[:, :3] @ model.coef[0]) / np.var(Y))


@pytest.mark.parametrize("write", [array, table])
def test_columns_are_matched_by_name(tmp_path, write):
    model = fit(tmp_path, write(tmp_path / "train"), "--loss", "squared")
    assert model.array("feature_names").tolist() == [b"width", b"depth", b"mass"]
    data, right = tmp_path / "test", (right_r2(model), "")
    assert scores(model.model, array(data, [2, 0, 1]), ranks=3) == right
    assert scores(model.model, array(data, [2, 3, 1, 0], form=np.float32)) == right
    assert scores(model.model, array(data, [3, 1, 2, 0], form=scipy.sparse.csr_matrix)) == right
    assert scores(model.model, table(data, [1, 2, 0])) == right
    run("shardfit-data", "convert", data, "-o", tmp_path / "converted.h5")
    assert scores(model.model, tmp_path / "converted.h5") == right
    assert "no column 'mass'" in refusal("shardfit", "predict", model.model, array(data, [0, 1, 3]))


def test_without_names_to_match_columns_keep_their_places(tmp_path):
    model = fit(tmp_path, array(tmp_path / "train"), "--loss", "squared")
    data = tmp_path / "test"
    assert scores(model.model, write_hdf5(data, X[:, :3], Y)) == (right_r2(model), "")
    assert scores(model.model, table(data, names=None)) == (right_r2(model), "")
    for write in (array, table):
        r2, warning = scores(model.model, write(data, names="abc"))
        assert r2 == right_r2(model)
        assert "by position" in warning


def test_the_files_of_a_data_set_are_matched_to_the_first(tmp_path):
    first, second = array(tmp_path / "first"), array(tmp_path / "second", [1, 2, 0])
    expected = fit(tmp_path, first, first, "--loss", "squared").coef
    model = fit(tmp_path, first, second, "--loss", "squared", ranks=3)
    np.testing.assert_allclose(model.coef, expected, rtol=1e-9)


def test_names_that_do_not_fit_are_pointed_out(tmp_path):
    with h5py.File(write_hdf5(tmp_path / "train", X[:, :3], Y), "r+") as file:
        file["feature_names"] = NAMES
    assert "/feature_names" in fit(tmp_path, tmp_path / "train", "--loss", "squared").process.stderr


def test_indicators_are_matched_to_a_text_column(tmp_path):
    names = ["width", "wood=oak", "wood=pine"]
    x = np.c_[X[:, 0], X[:, 1] < 2, X[:, 1] >= 2]
    with h5py.File(write_hdf5(tmp_path / "array", x, Y), "r+") as file:
        file["feature_names"] = names
    rows = [f"{'oak' if row[1] else 'pine'},{row[0]},{y}\n" for row, y in zip(x, Y, strict=True)]
    (tmp_path / "table").write_text("wood,width,cost\n" + "".join(rows))
    found = []
    for trained in ("array", "table"):
        model = fit(tmp_path, tmp_path / trained, "--loss", "squared", "--tol", 1e-12).model
        found += [scores(model, tmp_path / name) for name in ("array", "table")]
    assert found == [(pytest.approx(found[0][0]), "")] * 4
