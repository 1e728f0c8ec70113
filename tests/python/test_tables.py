"""Frames and files are encoded as the command line encodes a CSV file."""

import pickle
import re
from decimal import Decimal

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shardfit
from numpy.testing import assert_allclose, assert_array_equal
from samples import command, policies, script
from scipy import sparse

FRAME = policies()
RATE = {"loss": "poisson", "exposure": "years", "tol": 1e-13}


def by_the_command(folder, frame, *options):
    frame.to_csv(folder / "table.csv", index=False)
    command("fit", "table.csv", "--tol", "1e-13", *options, "-o", "model.h5", cwd=folder)
    return shardfit.load(folder / "model.h5")


def assert_same(model, expected):
    assert model.feature_names == expected.feature_names
    assert_allclose(model.coef, expected.coef, atol=1e-5)


def written(path, write, **options):
    write(path, **options)
    return path


def in_parts(frame, folder):
    (folder := folder / "parts").mkdir()
    (folder / "_SUCCESS").touch()
    frame[:100].to_parquet(folder / "part-0.parquet", row_group_size=30, index=False)
    frame[100:].to_parquet(folder / "part-1.parquet", index=False)
    return folder


FORMS = {
    "pandas": lambda frame, _: frame,
    "objects": lambda frame, _: frame.astype(object),
    "nullable": lambda frame, _: frame.convert_dtypes(),
    "arrow-backed": lambda frame, _: frame.convert_dtypes(dtype_backend="pyarrow"),
    "categories": lambda frame, _: frame.astype(
        {"region": pd.CategoricalDtype(["south", "unused", "Île", "north"])}
    ),
    "arrow": lambda frame, _: pa.Table.from_batches(pa.table(frame).to_batches(70)),
    "dictionaries": lambda frame, _: pa.concat_tables(
        pa.table(part.astype({"region": "category"})) for part in (frame[:2], frame[2:])
    ),
    "polars": lambda frame, _: pl.from_pandas(frame),
    "lazy": lambda frame, _: pl.from_pandas(frame).lazy().cast({"region": pl.Categorical}),
    "csv": lambda frame, folder: written(folder / "own.csv", frame.to_csv, index=False),
    "parquet": lambda frame, folder: written(folder / "own", frame.to_parquet, index=True),
    "feather": lambda frame, folder: str(written(folder / "own.arrow", frame.to_feather)),
    "parts": in_parts,
}


@pytest.mark.parametrize("form", FORMS)
def test_one_table_in_any_form_gives_one_model(form, tmp_path):
    expected = by_the_command(tmp_path, FRAME, "--loss", "poisson", "--exposure", "years")
    table = FORMS[form](FRAME, tmp_path)
    for threads in (1, 3):
        model = shardfit.fit(table, "claims", threads=threads, **RATE)
        assert_same(model, expected)
    assert_allclose(expected.predict(table), model.predict(FRAME[FRAME.columns[::-1]]), rtol=1e-4)

    model.save(tmp_path / "own.h5")
    command("predict", "own.h5", "table.csv", "-o", "out.csv", cwd=tmp_path)
    assert_allclose(pd.read_csv(tmp_path / "out.csv").iloc[:, 0], model.predict(table))


@pytest.mark.parametrize("form", ["pandas", "nullable", "arrow", "polars", "parquet"])
@pytest.mark.parametrize("missing", ["drop", "category"])
@pytest.mark.filterwarnings("ignore:.*lack a value")
def test_missing_cells(form, missing, tmp_path):
    gaps = FRAME.assign(
        age=FRAME.age.mask(FRAME.index % 7 == 0), region=FRAME.region.mask(FRAME.index % 5 == 0)
    )
    expected = by_the_command(tmp_path, gaps, "--loss", "squared", "--missing", missing)
    table = FORMS[form](gaps, tmp_path)
    with pytest.raises(ValueError, match="`missing="):
        shardfit.fit(table, "claims", "squared")
    model = shardfit.fit(table, "claims", "squared", missing=missing, tol=1e-13)
    assert_same(model, expected)
    left_out = gaps.isna().any(axis=1) & (missing == "drop")
    assert_array_equal(np.isnan(model.predict(table, missing=missing)), left_out)


@pytest.mark.parametrize(
    ("keywords", "options"),
    [
        ({"drop": ["power", 0]}, "--drop power,age"),
        ({"categorical": "age"}, "--categorical age"),
        ({"hash": ["region"], "hash_bits": 4}, "--hash region --hash-bits 4"),
        ({"base_level": {"region": "south"}}, "--base-level region=south"),
        ({"unpenalized": ["region"], "l1": 0.1}, "--unpenalized region --l1 0.1"),
        ({"weights": "years"}, "--weight years"),
        ({"offsets": "power"}, "--offset power"),
    ],
)
def test_options_that_name_columns(keywords, options, tmp_path):
    expected = by_the_command(tmp_path, FRAME, "--loss", "squared", *options.split())
    model = pickle.loads(
        pickle.dumps(shardfit.fit(FRAME, "claims", "squared", tol=1e-13, **keywords))
    )
    assert model.feature_names == expected.feature_names
    assert_allclose(model.predict(FRAME), expected.predict(FRAME), atol=1e-5)


def test_values_for_each_row_stand_for_columns():
    expected = shardfit.fit(FRAME, "claims", **RATE)
    features = FRAME.drop(columns=["claims", "years"])
    model = shardfit.fit(features, FRAME.claims, **{**RATE, "exposure": FRAME.years})
    assert_same(model, expected)
    assert_allclose(model.predict(features, exposure=FRAME.years), expected.predict(FRAME))
    assert_allclose(expected.predict(features, exposure=FRAME.years), expected.predict(FRAME))
    with pytest.raises(ValueError, match="offset"):
        model.predict(FRAME)


@pytest.mark.parametrize("target", ["urban", "region"])
def test_a_column_of_labels_keeps_its_type(target, tmp_path):
    expected = by_the_command(tmp_path, FRAME, "--loss", "softmax", "--target", target)
    for X, y in ((FRAME, target), (FRAME.drop(columns=target), FRAME[target])):
        model = shardfit.fit(X, y, "softmax", tol=1e-13)
        assert_same(model, expected)
        assert model.classes.tolist() == sorted(set(FRAME[target]))
        assert (
            model.evaluate(FRAME) == model.evaluate(X, y) == model.evaluate(tmp_path / "table.csv")
        )
        assert model.evaluate(FRAME) == pytest.approx(expected.evaluate(FRAME), rel=1e-4)
        assert shardfit.fit(X, y, "softmax", init=model).summary["epochs"] <= 1


def test_dates_durations_and_decimals_read_alike_everywhere(tmp_path):
    day = pd.to_datetime(FRAME.age % 3, unit="D") + pd.to_timedelta(FRAME.urban * 90.5, unit="s")
    frame = pd.DataFrame(
        {
            "day": day.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
            "wait": pd.to_timedelta(FRAME.age, unit="m"),
            "price": [Decimal(f"{value:.3f}") for value in FRAME.power],
            "code": (FRAME.age % 2).astype("category"),
            "claims": FRAME.claims,
        }
    ).rename_axis("row")
    frame.to_parquet(tmp_path / "table.parquet", index=True)
    keywords = {"loss": "squared", "categorical": ["day"], "tol": 1e-13}
    expected = shardfit.fit(frame, "claims", **keywords)
    assert expected.feature_names[:2] == ["day=1970-01-01", "day=1970-01-01 00:01:30.5"]
    assert expected.feature_names[-4:] == ["wait", "price", "code=0", "code=1"]
    assert_same(shardfit.fit(tmp_path / "table.parquet", **keywords), expected)
    keywords["categorical"] += ["code"]
    assert_same(shardfit.fit(pl.from_pandas(frame), "claims", **keywords), expected)


def test_a_folder_s_keys_are_columns_but_not_the_target(tmp_path):
    pq.write_to_dataset(pa.table(FRAME), tmp_path, partition_cols=["region"])
    assert_same(shardfit.fit(tmp_path, **RATE), shardfit.fit(FRAME, "claims", **RATE))
    plain = pa.table(FRAME).replace_schema_metadata()
    pq.write_to_dataset(plain, tmp_path := tmp_path / "_without_notes", partition_cols=["region"])
    first = FRAME[["region", *FRAME.columns.drop("region")]]
    assert_same(shardfit.fit(tmp_path, **RATE), shardfit.fit(first, "claims", **RATE))


def test_a_matrix_and_a_frame_of_numbers_stand_for_each_other():
    numbers = FRAME[["age", "power"]]
    named = shardfit.fit(numbers, FRAME.claims, "poisson")
    plain = shardfit.fit(numbers.to_numpy(), FRAME.claims, "poisson")
    assert named.feature_names == ["age", "power"] and plain.feature_names is None
    assert_allclose(named.predict(numbers.to_numpy()), plain.predict(numbers))
    coded = shardfit.fit(numbers.to_numpy(), FRAME.claims, "poisson", categorical=[0])
    same = shardfit.fit(numbers, FRAME.claims, "poisson", categorical=["age"])
    assert_allclose(coded.predict(numbers.to_numpy()), same.predict(numbers))


def test_standard_errors_are_those_of_the_information_matrix():
    model = shardfit.fit(FRAME, "claims", standard_errors="model", **RATE)
    features = pd.get_dummies(FRAME, columns=["region", "urban"], prefix_sep="=")
    design = features[model.feature_names].assign(one=1).to_numpy(float)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T * model.predict(FRAME) @ design)))
    assert_allclose([*model.standard_errors[0], *model.intercept_standard_errors], errors, 1e-6)
    assert model.p_values[0, model.feature_names.index("power")] < 1e-6 < model.p_values.max()
    assert model.summary["deviance"] < model.summary["null_deviance"]


def test_bad_tables_are_refused_by_name(tmp_path):
    with pytest.raises(ValueError, match="column 'tags'"):
        shardfit.fit(tagged := FRAME.assign(tags=[[1]] * len(FRAME)), "claims", "squared")
    assert "tags" not in shardfit.fit(tagged, "claims", "squared", drop="tags").feature_names
    with pytest.raises(ValueError, match="claim"):
        shardfit.fit(FRAME, "claim", "squared")
    with pytest.raises(ValueError, match="power"):
        shardfit.fit(FRAME, "claims", "squared").predict(FRAME.drop(columns="power"))

    pq.write_table(pa.table(FRAME), file := tmp_path / "cut.parquet")
    file.write_bytes(file.read_bytes()[:-100])
    with pytest.raises(ValueError, match=re.escape(str(file))):
        shardfit.fit(file, loss="squared")


def test_a_target_that_stays_among_the_features_is_pointed_out(recwarn):
    frame = pd.DataFrame({"size": [1.0, 2, 4, 3], "price": [2.0, 3, 9, 5]})
    shardfit.fit(frame, frame.price, "squared", drop=["price"])
    shardfit.fit(frame[["size"]], frame.price, "squared")
    assert not recwarn.list
    with pytest.warns(UserWarning, match="y's column, 'price', among its features"):
        shardfit.fit(frame, np.log(frame.price), "squared")


def test_an_offset_beside_an_exposure(tmp_path):
    options = ["--loss", "poisson", "--exposure", "years", "--offset", "power"]
    expected = by_the_command(tmp_path, FRAME, *options)
    for offset in ("power", FRAME.power):
        for exposure in ("years", FRAME.years):
            known = {"offsets": offset, "exposure": exposure}
            X = FRAME.drop(columns=[each.name for each in known.values() if hasattr(each, "name")])
            model = shardfit.fit(X, "claims", "poisson", tol=1e-13, **known)
            assert_same(model, expected)
            assert_allclose(model.predict(X, **known), expected.predict(FRAME), rtol=1e-4)


def test_a_rate_is_the_prediction_for_an_exposure_of_1():
    model = shardfit.fit(FRAME, "claims", drop=["age"], **RATE)
    rates = model.predict(FRAME) / FRAME.years
    assert_allclose(model.predict(FRAME, rate=True), rates)
    assert_allclose(model.predict(FRAME.drop(columns="years"), rate=True), rates)
    assert_allclose(model.predict(FRAME, exposure=4), model.predict(FRAME))
    for mistake in ({"exposure": 0}, {"exposure": 1}, {"exposure": 1.0}, {"offsets": 0}):
        with pytest.raises(ValueError, match="`rate"):
            model.predict(FRAME, **mistake)
    with pytest.raises(ValueError, match="not scored"):
        model.evaluate(FRAME, rate=True)

    X = FRAME[["age", "power"]].to_numpy()
    model = shardfit.fit(X, FRAME.claims, "poisson", exposure=FRAME.years)
    assert_allclose(model.predict(X, rate=True), np.exp(X @ model.coef[0] + model.intercept))
    with pytest.raises(ValueError, match="`rate"):
        model.predict(X, exposure=1)


def test_values_for_each_row_beside_a_parquet_file(tmp_path):
    expected = shardfit.fit(FRAME, "claims", **RATE)
    FRAME.drop(columns=["claims", "years"]).to_parquet(file := tmp_path / "X", row_group_size=70)
    keywords = {**RATE, "exposure": FRAME.years, "threads": 3}
    assert_same(model := shardfit.fit(file, FRAME.claims, **keywords), expected)
    scores = model.evaluate(file, FRAME.claims, exposure=FRAME.years)
    assert scores == pytest.approx(expected.evaluate(FRAME), rel=1e-4)
    with pytest.raises(ValueError, match="the target has 299 rows, but the table has 300"):
        shardfit.fit(file, FRAME.claims[1:], **keywords)
    with pytest.raises(ValueError, match="each of the 300 rows"):
        model.evaluate(file, FRAME.claims[1:], exposure=FRAME.years)


@pytest.mark.parametrize("pair", [["a", "b"], [2**61 + 1, 2**61 + 2]])
@pytest.mark.filterwarnings("ignore:.*lack a value")
def test_a_null_among_labels_is_no_class_and_merges_none(pair):
    labels = [None if row % 4 == 0 else pair[urban] for row, urban in enumerate(FRAME.urban)]
    coded = pa.chunked_array(
        [pa.array(part).dictionary_encode() for part in (labels[:9], labels[9:])]
    )
    columns = [
        coded,
        pa.array(labels),
        pl.Series(labels),
        pd.array(labels),
        pd.Categorical(pd.array(labels)),
    ]
    for y in columns:
        model = shardfit.fit(FRAME[["age"]], y, "logistic", missing="drop")
        assert (model.classes.tolist(), model.summary["rows"]) == (pair, 225)


@pytest.mark.parametrize("matrix", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_an_anndata_object_is_read_as_its_file(matrix, tmp_path):
    obs = FRAME.drop(columns=["age", "power"]).rename(index=str)
    var = pd.DataFrame(index=["age", "power"])
    cells = anndata.AnnData(matrix(FRAME[var.index].to_numpy()), obs=obs, var=var)
    cells.copy().write_h5ad(file := tmp_path / "cells.h5ad")
    keywords = {**RATE, "categorical": ["region"]}
    expected = shardfit.fit(file, "claims", **keywords)
    for X, y in (
        (cells, "claims"),
        (cells[:], FRAME.claims),
        (anndata.read_h5ad(file, "r"), "claims"),
    ):
        assert_same(shardfit.fit(X, y, **keywords), expected)
        assert_allclose(expected.predict(X), expected.predict(file))
    pd.testing.assert_frame_equal(cells.obs, obs)


def test_frames_need_no_pyarrow_and_files_ask_for_it(tmp_path):
    FRAME.to_parquet(tmp_path / "table.parquet")
    printed = script(
        """
        import sys
        sys.modules["pyarrow"] = None
        import pandas, polars, shardfit
        columns = {"x": [1, 2, 4, 3], "g": ["a", "b", "a", "b"], "y": [1.0, 3, 2, 5]}
        for frame in (pandas.DataFrame(columns), polars.DataFrame(columns)):
            print(shardfit.fit(frame, "y", "squared").feature_names)
        for threads in (1, 2):
            try:
                shardfit.fit("table.parquet", loss="squared", threads=threads)
            except ImportError as error:
                print(error)
        """,
        cwd=tmp_path,
    )
    assert printed.count("['x', 'g=a', 'g=b']") == printed.count("pip install pyarrow") == 2
