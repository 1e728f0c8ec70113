#!python
"""Installed as `shardfit` and `shardfit-data`: becomes the package's program of that name."""

import importlib.util
import os
import signal
import sys

# Finding the package, unlike importing it, does not load NumPy.
package = importlib.util.find_spec("shardfit")
if package is None or package.origin is None:
    sys.exit("shardfit: error: its Python package is no longer installed")
name = os.path.basename(os.path.realpath(__file__))
signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and so would the program.
os.execv(os.path.join(os.path.dirname(package.origin), name), [name, *sys.argv[1:]])
