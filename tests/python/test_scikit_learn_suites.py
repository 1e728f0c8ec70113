"""scikit-learn's own tests of the classes that we have, from its installed package."""

import json
import os
import subprocess
import sys
from fnmatch import fnmatchcase
from pathlib import Path

import pytest
import sklearn

HERE = Path(__file__).parent
SUITES = [
    "linear_model/tests/test_common.py",
    "linear_model/tests/test_coordinate_descent.py",
    "linear_model/tests/test_sparse_coordinate_descent.py",
    "linear_model/tests/test_logistic.py",
    "linear_model/tests/test_quantile.py",
    "linear_model/tests/test_ridge.py",
    "linear_model/_glm/tests/test_glm.py",
    "svm/tests/test_sparse.py",
    "svm/tests/test_svm.py",
]


@pytest.mark.skipif(not os.environ.get("SHARDFIT_SLOW"), reason="set SHARDFIT_SLOW=1")
@pytest.mark.timeout(3600)
def test_each_passes_or_is_listed_with_its_reason(tmp_path):
    package = Path(sklearn.__file__).parent
    line = [sys.executable, "-m", "pytest", "-p", "in_scikit_learn", "-p", "no:cacheprovider"]
    line += ["--tb=line", "--rootdir", package, *(package / suite for suite in SUITES)]
    settings = {"PYTHONPATH": str(HERE), "SHARDFIT_OUTCOMES": str(tmp_path / "outcomes.json")}
    subprocess.run(line, cwd=tmp_path, env={**os.environ, **settings}, capture_output=True)

    outcomes = json.loads((tmp_path / "outcomes.json").read_text())
    lines = (HERE / "unlike_scikit_learn.txt").read_text().splitlines()
    patterns = [line.strip() for line in lines if line.startswith("  ")]
    failed = {name: cause for name, (outcome, cause) in outcomes.items() if outcome == "failed"}
    print(f"{len(failed)} of {len(outcomes)} fail, in scikit-learn {sklearn.__version__}")

    def is_listed(name):
        function, _, case = name.partition("::")[2].rstrip("]").partition("[")
        pairs = ((*pattern.split(), "*")[:2] for pattern in patterns)
        return any(function == listed and fnmatchcase(case, cases) for listed, cases in pairs)

    assert len(outcomes) - len(failed) > 1000
    assert {name: cause for name, cause in failed.items() if not is_listed(name)} == {}
