"""A pytest plug-in that puts our estimators in the place of scikit-learn's, for its own tests.

It keeps the tests that mention one, and writes the outcome of each that fitted one, as JSON, to the
file that SHARDFIT_OUTCOMES names.
"""

import inspect
import json
import os
import re
import sys

from shardfit import linear_model

MENTION = re.compile(rf"\b({'|'.join(linear_model.__all__)})\b")
fits, outcomes = [], {}


def pytest_configure(config):
    for name in linear_model.__all__:
        ours = getattr(linear_model, name)
        theirs = next(kind for kind in ours.__mro__[1:] if kind.__name__ == name)
        for module in [each for key, each in sys.modules.items() if key.startswith("sklearn.")]:
            if vars(module).get(name) is theirs:
                setattr(module, name, ours)

        def noted(self, check=theirs._validate_params):
            fits.append(self)
            check(self)

        ours._validate_params = noted


def pytest_collection_modifyitems(items):
    def text_of(item):
        given = item.callspec.params.values() if hasattr(item, "callspec") else []
        kinds = (each if isinstance(each, type) else type(each) for each in given)
        fixtures = "PoissonRegressor" if "glm_dataset" in item.fixturenames else ""
        return " ".join([inspect.getsource(item.function), fixtures, *(k.__name__ for k in kinds)])

    items[:] = [item for item in items if MENTION.search(text_of(item))]


def pytest_runtest_setup():
    fits.clear()


def pytest_runtest_logreport(report):
    if report.failed or (report.when == "call" and fits):
        cause = str(getattr(report.longrepr, "reprcrash", "")) if report.failed else ""
        outcomes[report.nodeid.rpartition("/tests/")[2]] = [report.outcome, cause]


def pytest_sessionfinish():
    with open(os.environ["SHARDFIT_OUTCOMES"], "w") as file:
        json.dump(outcomes, file, indent=1)
