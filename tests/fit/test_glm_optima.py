"""Known optima of problems with the losses and options of generalized linear models."""

import csv
import os
from pathlib import Path

import pytest
from support.programs import fit


def known_optima():
    table = Path(os.environ.get("SHARDFIT_DATA", "")) / "glm_optima.tsv"
    if not table.is_file():
        return [pytest.param(None, marks=pytest.mark.skip("SHARDFIT_DATA has no glm_optima.tsv"))]
    rows = csv.DictReader(table.read_text().splitlines(), delimiter="\t")
    return [pytest.param(row, id=f"{row['data']} {row['options']}") for row in rows]


@pytest.mark.parametrize("row", known_optima())
def test_auto_reaches_the_optimum_with_a_true_gap(row, public_data, tmp_path):
    settings, trace = tmp_path / "settings.csv", tmp_path / "trace.csv"
    settings.write_text(row["FILE holds (a semicolon ends a line)"].replace(";", "\n"))
    words = [settings if word == "FILE" else word for word in row["options"].split()]
    words = [public_data / row["data"], *words, "--trace", trace]
    optimum = float(row["objective"])
    digits = 1e-9 * optimum  # The table has ten.
    for ranks, threads in ((1, []), (3, []), (1, ["--threads", 3])):
        summary = fit(tmp_path, *words, *threads, ranks=ranks).summary
        assert -digits <= summary["objective"] - optimum <= 1e-6 * optimum
        if summary["l2"] == summary["l1"] == 0 and "quantile" not in words:
            continue
        assert summary["objective"] - optimum - digits <= summary["gap"]
        assert summary["gap"] <= 1e-6 * summary["objective"]
        for epoch in csv.DictReader(trace.read_text().splitlines()):
            assert float(epoch["gap"]) >= float(epoch["objective"]) - optimum - digits
