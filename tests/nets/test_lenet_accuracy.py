"""Trains LeNet in full, which takes minutes, so it runs only with SHARDFIT_SLOW=1."""

import json
import os
import statistics
from pathlib import Path

import pytest
from support.programs import fit, run

FASHION = Path("/usr/share/datasets/fashion-mnist")


def images(part):
    labels = FASHION / f"{part}-labels-idx1-ubyte.gz"
    return [FASHION / f"{part}-images-idx3-ubyte.gz", "--labels", labels]


@pytest.mark.skipif(not os.environ.get("SHARDFIT_SLOW"), reason="SHARDFIT_SLOW is not set")
@pytest.mark.timeout(2000)
def test_snvrg_at_its_defaults_scores_87_percent_on_fashion_within_ten_passes(tmp_path):
    words = [*images("train"), "--model", "lenet", "--solver", "snvrg", "--max-passes", 10]
    scores = tmp_path / "scores.json"
    accuracies = []
    for seed in range(3):
        found = fit(tmp_path, *words, "--seed", seed, timeout=600)
        # The last run of the nested loops may end a few hundred rows beyond the budget.
        assert found.summary["passes"] < 10.02
        run("shardfit", "predict", found.model, *images("t10k"), "--summary", scores)
        accuracies.append(json.loads(scores.read_text())["accuracy"])
    print("test accuracy by seed:", accuracies)
    assert statistics.median(accuracies) >= 0.87
