"""The further figures.

Each module here whose name does not start with an underscore is one of them, named on the command
line with hyphens for underscores. It defines

    def measure(context: Context) -> Iterator[Figure]

and raises Unavailable when something that it needs is missing.
"""

import importlib
import pkgutil

from ..child import PeerFailed
from ..context import Context, progress
from ..datasets import Unavailable
from ..programs import ProgramFailed
from ..results import Figure


def names() -> list[str]:
    modules = (module.name for module in pkgutil.iter_modules(__path__))
    return sorted(name.replace("_", "-") for name in modules if not name.startswith("_"))


def measure(name: str, context: Context) -> list[Figure]:
    """The module's figures. If it stops early, a last one says why."""
    progress(name)
    module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
    figures = []
    try:
        for figure in module.measure(context):
            figures.append(figure)
            progress(f"  {figure.what}: {figure.detail}")
    except (Unavailable, PeerFailed, ProgramFailed) as error:
        failed = not isinstance(error, Unavailable)
        figures.append(Figure(name, None, detail=str(error), failed=failed))
        progress(f"  not measured: {error}")
    return figures
