"""What the work folder remembers between runs: computed optima, and each peer's calibration.

Remembered times order the peers, pick the contenders and guide tuning. No race reports them.
"""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from scipy import sparse

from .problem import Problem
from .results import Entry


def fingerprint(problem: Problem) -> str:
    """Changes with the data or the penalties."""
    values = problem.x.data if sparse.issparse(problem.x) else problem.x.ravel()
    posed = (problem.x.shape, problem.loss, problem.l2, f"{problem.l1:.12g}", problem.intercept)
    content = repr(posed).encode() + problem.y.tobytes() + values[::101].tobytes()
    return hashlib.sha256(content).hexdigest()[:16]


class Memory:
    """The record of one workload, or of one case of the grid."""

    def __init__(self, work: Path, workload: str, problem: Problem) -> None:
        self._path = work / "calibration" / f"{workload}.json"
        self._data = fingerprint(problem)
        self._record = self._read()

    def optimum(self) -> float | None:
        value = self._record["optima"].get(self._data)
        return None if value is None else float(value)

    def keep_optimum(self, value: float) -> None:
        self._keep("optima", self._data, value)

    def entries(self) -> dict[str, Entry]:
        """Every entrant's last entry on this very data, by its key."""
        kept = self._record["entrants"]
        return {key: Entry(**kept[key]["entry"]) for key in kept if kept[key]["data"] == self._data}

    def is_current(self, key: str, version: str) -> bool:
        """Whether the entrant was calibrated on this very data, in this version."""
        kept = self._record["entrants"].get(key)
        return kept is not None and (kept["data"], kept["version"]) == (self._data, version)

    def keep_entry(self, entry: Entry, version: str) -> None:
        kept = {"data": self._data, "version": version, "entry": asdict(entry)}
        self._keep("entrants", entry.key, kept)

    def peers(self) -> list[Entry]:
        return [entry for entry in self.entries().values() if entry.layout]

    def _read(self) -> dict[str, dict[str, Any]]:
        if not self._path.exists():
            return {"optima": {}, "entrants": {}}
        return dict(json.loads(self._path.read_text()))

    def _keep(self, section: str, key: str, value: object) -> None:
        self._record = self._read()  # another run may have added to it
        self._record[section][key] = value
        self._path.parent.mkdir(parents=True, exist_ok=True)
        partial = self._path.with_suffix(".partial")
        partial.write_text(json.dumps(self._record, indent=1))
        partial.replace(self._path)
