import json
import shlex
import subprocess

import h5py
import numpy as np
import pytest
from support.programs import fit, refusal, run


@pytest.fixture
def visits(tmp_path):
    random = np.random.default_rng(3)
    lines = ["user,shop,note 1,note 2,age,days,visits"]
    for row in range(60):
        shop = random.choice(["mall", '"high street, 2"', "web", ""])
        age = "" if row % 7 == 0 else random.integers(20, 70)
        days, count = random.integers(1, 9), random.poisson(3)
        lines.append(f"u{row % 40},{shop},a{row},b{row},{age},{days},{count}")
    path = tmp_path / "my visits.csv"
    path.write_text("\n".join(lines) + "\n")
    return path


def test_a_refusal_ends_with_a_command_that_works(visits):
    message = refusal("shardfit", "fit", visits, "--loss", "poisson", "--missing", "error")
    assert "has 5 problems" in message
    words = shlex.split(message.splitlines()[-1])
    assert words[-4:] == ["--drop", "user,3,4", "--missing", "mean"]
    subprocess.run(words, check=True, timeout=60, capture_output=True)


def test_a_model_keeps_how_its_table_was_read(tmp_path, visits):
    reading = ["--drop", "note 1", "--drop", "note*", "--hash", "user", "--hash-bits", "5"]
    reading += ["--missing", "category", "--exposure", "days"]
    reading += ["--base-level", "shop=high street, 2", "--base-level", "first"]
    problem = ["--loss", "poisson", "--tol", "1e-12"]
    direct = fit(tmp_path, visits, *reading, *problem, "--threads", "3")
    assert direct.process.stderr == ""
    run("shardfit-data", "convert", visits, *reading, "-o", tmp_path / "data.h5")
    converted = fit(tmp_path, tmp_path / "data.h5", *problem, name="converted")
    np.testing.assert_allclose(converted.coef, direct.coef, atol=1e-5)
    for path in (direct.model, tmp_path / "data.h5"):
        with h5py.File(path) as file:
            assert file.attrs["format_version"] == 2

    run("shardfit", "export", converted.model, "--to", "json", "-o", tmp_path / "m.json")
    exported = json.loads((tmp_path / "m.json").read_text())
    assert exported["feature_names"][:6] == [
        *("shop=mall", "shop=web", "shop=(missing)", "age", "age=(missing)", "hash 0")
    ]
    assert exported["table_columns"][0]["hash_bits"] == 5
    assert exported["table_columns"][1]["base_level"] == "high street, 2"

    # With an intercept, a Poisson fit's predictions add up to the counts.
    run("shardfit", "predict", converted.model, visits, "-o", tmp_path / "out.csv")
    counts = [int(line.rsplit(",", 1)[1]) for line in visits.read_text().splitlines()[1:]]
    assert np.loadtxt(tmp_path / "out.csv", skiprows=1).sum() == pytest.approx(sum(counts), 1e-5)


@pytest.fixture
def claims(tmp_path):
    rows = np.arange(30)
    columns = {"id": rows + 1, "age": rows % 7, "years": 1 + rows % 4, "claims": rows % 5}
    for name, kept in [("all", columns), ("new", {"age": columns["age"]})]:
        table = np.column_stack([*kept.values()])
        np.savetxt(tmp_path / f"{name}.csv", table, "%d", ",", header=",".join(kept), comments="")
    words = ["--loss", "poisson", "--exposure", "years"]
    return fit(tmp_path, tmp_path / "all.csv", *words, "--drop", "id"), columns


def test_a_rate_needs_no_exposure_and_is_not_scored(tmp_path, claims):
    model, columns = claims
    expected = np.exp(model.coef[0, 0] * columns["age"] + model.intercept[0])
    words = ["--exposure", "years", "--drop", "id", "-o", tmp_path / "all.h5"]
    run("shardfit-data", "convert", tmp_path / "all.csv", *words)
    for name, ranks in [("all.csv", 1), ("new.csv", 3), ("all.h5", 2)]:
        done = run("shardfit", "predict", model.model, tmp_path / name, "--rate", ranks=ranks)
        np.testing.assert_allclose(np.loadtxt(done.stdout.splitlines()[1:]), expected)
        assert "deviance" not in done.stderr


def test_a_number_that_was_meant_as_an_exposure_is_refused(tmp_path, claims):
    model, table = claims[0].model, tmp_path / "all.csv"
    (bare := tmp_path / "bare.csv").write_text(table.read_text().split("\n", 1)[1])
    for data in (table, bare):
        for mistake in ("--exposure=1", "--exposure=2", "--exposure=1.0", "--offset=0"):
            assert "--rate" in refusal("shardfit", "predict", model, data, mistake)
        run("shardfit", "predict", model, data, "--exposure", 3)
    run("shardfit", "predict", model, table, "--exposure", "id")
    assert "takes no" in refusal("shardfit", "predict", model, table, "--rate", "--exposure", 3)


def test_without_an_intercept_the_first_text_column_keeps_all_its_levels(tmp_path):
    table = tmp_path / "table.csv"
    cells = [(a, b, 10 * (1 + "pq".index(a)) + "uv".index(b)) for a in "pq" for b in "uv"]
    rows = [f"{a},{b},{mean + noise}\n" for a, b, mean in cells for noise in (-1, 1)]
    table.write_text("a,b,y\n" + "".join(rows))
    words = [table, "--loss", "squared", "--no-intercept", "--standard-errors", "model"]
    for more, expected in [
        ([], {"a=p": 10, "a=q": 20, "b=v": 1}),
        (["--base-level", "a=q"], {"a=p": -10, "b=u": 20, "b=v": 21}),
    ]:
        model = fit(tmp_path, *words, *more, ranks=2)
        names = [name.decode() for name in model.array("feature_names")]
        assert dict(zip(names, model.coef[0], strict=True)) == pytest.approx(expected)
    asked = fit(tmp_path, *words, "--base-level", "first")
    assert "fixes the effect of 'p' in column 'a' at 0" in asked.process.stderr


def test_convert_keeps_a_fold_column(tmp_path, claims):
    reading = ["--fold-column", "years", "--drop", "id"]
    run("shardfit-data", "convert", tmp_path / "all.csv", *reading, "-o", tmp_path / "all.h5")
    with h5py.File(tmp_path / "all.h5") as file:
        assert file["folds"][()].tolist() == claims[1]["years"].tolist()
    losses = []
    for words in ([tmp_path / "all.csv", *reading], [tmp_path / "all.h5"]):
        trace = tmp_path / "trace.csv"
        run("shardfit", "path", *words, "--loss", "squared", "--count", 3, "--trace", trace)
        losses.append(np.genfromtxt(trace, delimiter=",", names=True)["validation_loss"])
    assert np.isfinite(losses).all()
    np.testing.assert_allclose(*losses)


def test_labels_too_long_for_numbers_are_pointed_out(tmp_path):
    table = tmp_path / "table.csv"
    table.write_text("x,y\n" + "".join(f"{x},{[7, 2**60, 2**60 + 1][x % 3]}\n" for x in range(9)))
    assert "--categorical y" in fit(tmp_path, table, "--loss", "softmax").process.stderr
    exact = fit(tmp_path, table, "--loss", "softmax", "--categorical", "y")
    assert len(exact.coef) == 3 and "warning" not in exact.process.stderr
