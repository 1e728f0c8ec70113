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
