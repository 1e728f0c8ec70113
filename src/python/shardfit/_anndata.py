"""An AnnData object, as the file that the library reads."""

import numbers
import os
import tempfile
from contextlib import ExitStack
from typing import Any

import numpy as np

from ._matrix import one_a_row
from ._ranks import Ranks
from ._signatures import PER_ROW
from ._types import Keywords


def write_anndata(data: Any, keywords: Keywords, ranks: Ranks, cleanup: ExitStack) -> list[str]:
    """Returns the temporary files of all ranks. A keyword's values for each row become a column
    of obs, whose name takes their place."""
    import anndata
    import pandas as pd

    matrix = (data.to_memory() if data.isbacked else data).X
    if matrix is None:
        raise ValueError("the AnnData object has no X; its layers are not read")
    # Writing changes the frames, and refuses pandas' own strings unless it is set to allow them.
    obs = data.obs.set_axis(pd.Index(np.arange(data.n_obs).astype(str), dtype=object)).copy()
    for name, value in keywords.items():
        if name in PER_ROW and not isinstance(value, str | numbers.Integral | None):
            keywords[name] = PER_ROW[name]
            values = pd.Series(one_a_row(value, name, len(obs)), obs.index)
            obs[PER_ROW[name]] = values.infer_objects()
    for name, dtype in obs.dtypes.items():
        if isinstance(dtype, pd.StringDtype):
            obs[name] = obs[name].astype(object)
    var = pd.DataFrame(index=pd.Index(data.var_names, dtype=object))
    folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="shardfit-"))
    path = os.path.join(folder, "X.h5ad")
    anndata.AnnData(matrix, obs=obs, var=var).write_h5ad(path)
    paths = ranks.gather(path)
    if not all(map(os.path.exists, paths)):
        raise ValueError("for AnnData objects on several hosts, set TMPDIR to a folder they share")
    return paths
