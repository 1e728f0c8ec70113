import pytest
from cluster.jobs import sorted_problem


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    return sorted_problem(tmp_path_factory.mktemp("cluster") / "my data $(x).h5")
