"""The grid's entries, a line of JSON each, written as they come so that a run can be resumed."""

import json
from dataclasses import asdict
from pathlib import Path

from ..results import Entry
from .cases import CASES
from .outcome import Outcome


class Log:
    def __init__(self, path: Path, resume: bool) -> None:
        self._path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        kept = path.read_text() if resume and path.exists() else ""
        whole_lines = kept[: kept.rfind("\n") + 1]  # a kill may have cut the last one short
        with path.open("a") as file:
            file.truncate(len(whole_lines))

    def add(self, outcome: Outcome, entry: Entry) -> None:
        """Records shardfit's entry of an outcome, or a peer's."""
        side = "ours" if entry is outcome.ours else "peer"
        record = {"case": outcome.case.name, side: asdict(entry), "spent": outcome.spent}
        with self._path.open("a") as file:
            print(json.dumps(record), file=file)

    def read(self) -> dict[str, Outcome]:
        """The outcomes so far, by their cases' names."""
        cases = {case.name: case for case in CASES}
        outcomes: dict[str, Outcome] = {}
        for record in map(json.loads, self._path.read_text().splitlines()):
            name = record["case"]
            if "ours" in record:
                outcomes[name] = Outcome(cases[name], Entry(**record["ours"]))
            else:
                entry = Entry(**record["peer"])
                outcomes[name].peers[entry.key] = entry
            outcomes[name].spent = record["spent"]
        return outcomes
