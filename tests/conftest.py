import os
import sys
import tempfile
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parent))


@pytest.fixture(scope="session", autouse=True)
def own_mpi_session_folder():
    """An mpirun that ends removes the user's session folder, even under one that is starting."""
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("OMPI_MCA_orte_tmpdir_base", folder)
        yield


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets; a test that asks for it is skipped without one."""
    folder = os.environ.get("SHARDFIT_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("SHARDFIT_DATA does not name the folder of public data sets")
    return Path(folder).resolve()
