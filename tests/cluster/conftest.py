import pytest
from cluster.jobs import sorted_problem
from cluster.slurm import running_slurm, why_unavailable


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    return sorted_problem(tmp_path_factory.mktemp("cluster") / "my data $(x).h5")


@pytest.fixture(scope="module")
def slurm():
    if reason := why_unavailable():
        pytest.skip(reason)
    with running_slurm() as started:
        yield started
