"""One table, saved by pandas, Polars, DuckDB and anndata, and as Spark and Weka save it."""

import csv
import json
import resource
import shutil
import struct
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from support.programs import BUILD, fit, refusal, run, sanitized

PYTHON = BUILD / "venv" / "bin" / "python"
PLUGIN = BUILD / "lib" / "shardfit" / "libshardfit_arrow.so"
pytestmark = pytest.mark.skipif(
    not (PYTHON.exists() and PLUGIN.exists()), reason="needs what tests/run.sh installs"
)

FILES = ["pandas.parquet", "polars.parquet", "duckdb.parquet", "spark-parts"]
FILES += ["pandas-parts", "polars-parts", "duckdb-parts"]
FILES += ["pandas.feather", "polars.feather", "stream.arrows", "dense.arff", "sparse.arff"]
FILES += ["dense.h5ad", "csr.h5ad", "csc.h5ad"]
EXACT = ["--tol", 1e-13]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    script = Path(__file__).with_name("write_formats.py")
    subprocess.run([PYTHON, script, folder], check=True, timeout=300)
    return folder


def fit_crates(folder, path, *words, **options):
    from_obs = ["--target", "cost", "--categorical", "wood,sealed,day"]
    words += tuple(from_obs if path.suffix == ".h5ad" else [])
    return fit(folder, path, "--loss", "squared", *EXACT, *words, **options)


def by_name(model):
    names = [name.decode() for name in model.array("feature_names")]
    values = dict(zip(names, model.coef[0], strict=True))
    return {**values, "intercept": model.intercept[0], "rows": model.summary["rows"]}


def assert_same(model, expected):
    assert by_name(model) == pytest.approx(by_name(expected), abs=1e-7)


def predict(folder, model, *words, **options):
    out, summary = folder / "out.csv", folder / "scores.json"
    run("shardfit", "predict", model, *words, "-o", out, "--summary", summary, **options)
    return np.loadtxt(out, skiprows=1), json.loads(summary.read_text())


@pytest.fixture(scope="module")
def from_csv(saved):
    return fit_crates(saved, saved / "whole" / "pandas.csv")


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_model_of_the_csv_file(tmp_path, saved, from_csv, name):
    assert len(by_name(from_csv)) == 3 + 4 + 2 + 2 + 2
    for threads in (1, 2, 3, 5):
        model = fit_crates(tmp_path, saved / "whole" / name, "--threads", threads)
        assert_same(model, from_csv)
        assert "warning" not in model.process.stderr


@pytest.mark.parametrize(
    ("name", "ranks"),
    [
        ("pandas.parquet", 5),
        ("duckdb-parts", 3),
        ("pandas.feather", 2),
        ("sparse.arff", 3),
        ("csc.h5ad", 2),
    ],
)
def test_on_processes_too(tmp_path, saved, from_csv, name, ranks):
    assert_same(fit_crates(tmp_path, saved / "whole" / name, ranks=ranks), from_csv)


@pytest.mark.parametrize("missing", ["drop", "category"])
def test_nulls_are_missing_values(tmp_path, saved, missing):
    expected = fit_crates(tmp_path, saved / "gaps" / "pandas.csv", "--missing", missing, name="csv")
    assert expected.summary["rows"] < 90
    for name in FILES:
        model = fit_crates(tmp_path, saved / "gaps" / name, "--missing", missing, "--threads", 2)
        assert_same(model, expected)


@pytest.mark.parametrize(
    "trained", ["pandas.csv", "duckdb-parts", "polars.feather", "sparse.arff", "csr.h5ad"]
)
def test_a_model_of_one_format_predicts_all(tmp_path, saved, from_csv, trained):
    expected, scores = predict(tmp_path, from_csv.model, saved / "whole" / "pandas.csv")
    model = fit_crates(tmp_path, saved / "whole" / trained).model
    for name in ["pandas.csv", *FILES]:
        values, own = predict(tmp_path, model, saved / "whole" / name)
        order = np.sort if name.endswith("-parts") and name != "spark-parts" else np.array
        np.testing.assert_allclose(order(values), order(expected), atol=1e-6, err_msg=name)
        assert (own["r2"], own["warnings"]) == (pytest.approx(scores["r2"]), []), name


def test_the_columns_of_anndata_are_matched_by_name(tmp_path, saved, from_csv):
    expected, _ = predict(tmp_path, from_csv.model, saved / "whole" / "pandas.csv")
    values, _ = predict(tmp_path, from_csv.model, saved / "special" / "reordered.h5ad", ranks=2)
    np.testing.assert_allclose(values, expected, atol=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        "--loss poisson --target visits --weight share --exposure years",
        "--loss squared --target cost --offset share --drop mass",
        "--loss logistic --target grade",
        "--loss logistic --target sealed",
        "--loss softmax --target wood",
    ],
)
def test_a_column_of_any_type_serves_any_role(tmp_path, saved, options):
    words = options.split()
    table = saved / "special" / "roles.csv"
    unused = [name for name in table.read_text().split()[0].split(",")[3:] if name not in words]
    drop = ["--drop", ",".join(unused)]
    expected = fit(tmp_path, table, *words, *drop, *EXACT, name="csv")
    scores = predict_scores(tmp_path, expected.model, table)
    for name, more in [("roles.parquet", drop), ("roles.h5ad", [])]:
        data = saved / "special" / name
        model = fit(tmp_path, data, *words, *more, *EXACT, "--threads", 3)
        np.testing.assert_allclose(model.coef, expected.coef, atol=1e-6)
        assert model.array("classes").tolist() == expected.array("classes").tolist()
        assert predict_scores(tmp_path, model.model, data) == pytest.approx(scores, abs=1e-6)


def predict_scores(folder, model, data):
    run("shardfit", "predict", model, data, "--summary", folder / "scores.json")
    scores = json.loads((folder / "scores.json").read_text())
    assert (scores.pop("warnings"), scores["scored_rows"]) == ([], 90)
    return scores


def test_folds_come_from_obs(tmp_path, saved):
    def steps(name, *words):
        words += ("--loss", "squared", "--target", "cost", "--l1-ratio", 0, *EXACT)
        out = tmp_path / "trace.csv"
        run("shardfit", "path", saved / "special" / name, *words, "--count", 3, "--trace", out)
        steps = csv.DictReader(out.read_text().splitlines())
        return [float(step["validation_loss"]) for step in steps][:3]

    drop = ["--drop", "wood,sealed,day,visits,share,years,grade"]
    by_clinic = steps("roles.h5ad", "--fold-column", "clinic", "--threads", 2)
    assert by_clinic == pytest.approx(steps("roles.csv", "--fold-column", "clinic", *drop))
    assert by_clinic != pytest.approx(steps("roles.h5ad", "--folds", 5))


def test_anndata_needs_a_target_from_obs(saved):
    data = saved / "whole" / "csc.h5ad"
    for words in ([], ["--target", "width"]):
        message = refusal("shardfit", "fit", data, "--loss", "squared", *words)
        assert "--target" in message
        assert "obs has 'barcode', 'cost', 'day', 'sealed', 'wood'" in message
    assert "price" in run("shardfit-data", "inspect", data).stdout
    words = [saved / "gaps" / "csr.h5ad", "--loss", "squared", "--target", "cost"]
    assert "row 2 of obs: column 'cost': the value is missing" in refusal("shardfit", "fit", *words)


def test_a_named_index_is_left_out_unless_it_is_asked_for(tmp_path, saved, from_csv):
    data = saved / "special" / "named.parquet"
    model = fit_crates(tmp_path, data)
    assert_same(model, from_csv)
    assert "'crate' is the index" in model.process.stderr
    assert "warning" not in fit_crates(tmp_path, data, "--weight", "crate").process.stderr


@pytest.mark.parametrize("name", ["kinds.parquet", "kinds.feather"])
def test_the_value_of_each_type(tmp_path, saved, name):
    words = [saved / "special" / name, "--missing", "mean", "--categorical", "account"]
    out = tmp_path / "converted.h5"
    message = refusal("shardfit-data", "convert", *words, "-o", out)
    assert "column 'tags' holds neither numbers nor text" in message
    run("shardfit-data", "convert", *words, "--drop", "tags,nested", "-o", out)
    with h5py.File(out) as file:
        columns = dict(zip(file["feature_names"].asstr(), file["X"][:3].T.tolist(), strict=True))
    assert columns == {
        "byte": [1, 128, 255],
        "single": [0.5, pytest.approx(6.25 / 3), -2.25],
        "money": [1.1, pytest.approx(1.1), 1.1],
        "wait": [1.5, 0.25, pytest.approx(1.75 * 23 / 68)],
        "when=2024-05-01 12:00:01.5": [1, 0, 1],
        "when=2024-05-02": [0, 1, 0],
        f"account={2**60}": [1, 0, 0],
        f"account={2**60 + 1}": [0, 1, 0],
    }


def test_only_the_columns_used_are_read(tmp_path, saved):
    """Damage to a column is found by its checksum, unless the column is not needed."""
    content = (saved / "special" / "checked.parquet").read_bytes()
    (tmp_path / "data").write_bytes(content.replace(struct.pack("d", 170), struct.pack("d", 171)))
    message = refusal("shardfit", "fit", tmp_path / "data", "--loss", "squared", ranks=3)
    assert "checksum" in message
    (tmp_path / "table.csv").write_text("x,other\n1,2\n2,4\n3,7\n")
    model = fit(tmp_path, tmp_path / "table.csv", "--loss", "squared").model
    assert len(predict(tmp_path, model, tmp_path / "data")[0]) == 90


def test_folders_that_would_be_misread_are_refused(tmp_path, saved):
    folder = shutil.copytree(saved / "whole" / "spark-parts", tmp_path / "parts")
    (folder / "part-00003.parquet").touch()
    assert "00003.parquet: the file is empty" in refusal("shardfit-data", "inspect", folder)
    (folder / "part-00003.parquet").unlink()
    (folder / "_delta_log").mkdir()
    assert "Delta" in refusal("shardfit-data", "inspect", folder)
    (tmp_path / "text" / "year=2024").mkdir(parents=True)
    shutil.copy(saved / "whole" / "pandas.csv", tmp_path / "text" / "year=2024")
    assert "key=value" in refusal("shardfit-data", "inspect", tmp_path / "text")


def cap_memory():
    if not sanitized():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))


def fit_damaged(path, *words, **options):
    words += ("--loss", "squared", "--target", "cost")
    return run("shardfit", "fit", path, *words, preexec_fn=cap_memory, timeout=60, **options)


DAMAGED = ["pandas.parquet", "pandas.feather", "stream.arrows", "sparse.arff", "csr.h5ad"]


@pytest.mark.parametrize("name", DAMAGED)
def test_a_cut_off_file_is_refused_on_every_rank(tmp_path, saved, name):
    content = (saved / "whole" / name).read_bytes()
    # Text that is cut between two lines is a whole file of fewer rows.
    inside = content.index(b"{", len(content) // 3) + 1 if "arff" in name else len(content) // 3
    for length, ranks in [(96, 1), (inside, 1), (len(content) - 3, 3)]:
        (tmp_path / name).write_bytes(content[:length])
        message = fit_damaged(tmp_path / name, ranks=ranks, expect=2).stderr
        assert message.count("shardfit: error") == 1
        assert name in message
        assert "cut off" in message


@pytest.mark.parametrize("name", [*DAMAGED, "polars.feather", "csc.h5ad"])
def test_damage_ends_in_a_cause_or_goes_unseen_but_never_in_a_crash(tmp_path, saved, name):
    """These files have no checksums, so a changed number is just another number."""
    content = (saved / "whole" / name).read_bytes()
    refused = 0
    for first in np.linspace(8, len(content) - 64, 12).astype(int):
        (tmp_path / name).write_bytes(content[:first] + b"A" * 48 + content[first + 48 :])
        done = fit_damaged(tmp_path / name, "--threads", 2, expect=None)
        assert done.returncode in (0, 2, 3), (first, done.stderr)
        if done.returncode == 2:
            assert name in done.stderr
            refused += 1
    assert refused > 0


@pytest.mark.parametrize(
    ("name", "array", "value", "cause"),
    [
        ("csc.h5ad", "X/indices", 90, "is 90, not 0 to 89"),
        ("csc.h5ad", "X/indptr", 10**9, "/X/indptr is not rising"),
        ("csc.h5ad", "X/data", np.inf, "not a finite number"),
        ("csr.h5ad", "X/indices", 3, "out of range"),
        ("dense.h5ad", "obs/wood/codes", 9, "no category's number"),
    ],
)
def test_anndata_that_contradicts_itself(tmp_path, saved, name, array, value, cause):
    with h5py.File(shutil.copy(saved / "whole" / name, tmp_path), "r+") as file:
        file[array][-2] = value
    done = fit_damaged(tmp_path / name, "--categorical", "wood", "--threads", 3, expect=2)
    assert cause in done.stderr


def test_categories_as_anndata_0_7_stored_them(tmp_path, saved, from_csv):
    with h5py.File(shutil.copy(saved / "whole" / "dense.h5ad", tmp_path), "r+") as file:
        file.move("obs/wood", "wood")
        file.move("wood/codes", "obs/wood")
        file["obs/__categories/wood"] = file["wood/categories"]
        file["obs/wood"].attrs["categories"] = file["wood/categories"].ref
    assert_same(fit_crates(tmp_path, tmp_path / "dense.h5ad"), from_csv)


def test_an_installed_tree_carries_arrow_and_says_when_it_is_gone(tmp_path, saved):
    line = ["cmake", "--install", BUILD, "--prefix", tmp_path / "first", "--component", "programs"]
    subprocess.run(line, check=True, capture_output=True, timeout=120)
    prefix = (tmp_path / "first").rename(tmp_path / "moved")
    (plugin,) = prefix.rglob(PLUGIN.name)
    assert str(BUILD) not in subprocess.check_output(["ldd", plugin], text=True, timeout=60)
    data = saved / "whole" / "pandas.parquet"
    commands = [("shardfit", "fit", data, "--loss", "squared"), ("shardfit-data", "inspect", data)]
    for program, *words in commands:
        run(prefix / "bin" / program, *words)
    plugin.unlink()
    for program, *words in commands:
        assert "launch/arrow.sh" in run(prefix / "bin" / program, *words, expect=2).stderr
