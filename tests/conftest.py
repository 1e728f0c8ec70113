import os
import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parent))


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets; a test that asks for it is skipped without one."""
    folder = os.environ.get("SHARDFIT_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("SHARDFIT_DATA does not name the folder of public data sets")
    return Path(folder).resolve()
