"""These tests run on the installed package: see run.sh."""

import importlib.util
import os

# pytest-xdist's workers would otherwise each start a BLAS thread for every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

if importlib.util.find_spec("shardfit") is None:
    collect_ignore_glob = ["*"]
