"""Follows docs/tutorial.md: runs its blocks of code, and compares the outputs that it shows."""

import os
import re
import subprocess
import sys
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "tutorial.md").read_text()
SECTIONS = dict(part.split("\n", 1) for part in PAGE.split("\n## ")[1:])
TABLE, PYTHON, SLURM = "Make a table", "In Python", "Under Slurm"
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
INTERPRETERS = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}


def rounds_to(printed, shown):
    """Within a unit of the last digit shown. A whole number is exact."""
    unit = Decimal(10) ** Decimal(shown).as_tuple().exponent
    return abs(Decimal(printed) - Decimal(shown)) < unit


def shows(shown, printed):
    """Spaces do not count, numbers may be rounded, and ... stands for the rest of a line."""
    start, dots, _ = shown.partition("...")
    words = re.split(NUMBER, " ".join(start.split()))
    pattern = f"({NUMBER})".join(map(re.escape, words)) + (".*" if dots else "")
    match = re.fullmatch(pattern, " ".join(printed.split()))
    return bool(match) and all(map(rounds_to, match.groups(), re.findall(NUMBER, start)))


@dataclass
class Step:
    language: str
    code: str
    shown: str = ""

    def run(self, folder, programs, environment=os.environ):
        done = subprocess.run(
            [*INTERPRETERS[self.language], self.code],
            cwd=folder,
            env={**environment, "PATH": f"{programs}:{environment['PATH']}"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=120,
            check=False,
        )
        assert done.returncode == (2 if "error:" in self.shown else 0), self.code + done.stdout
        lines = iter(done.stdout.splitlines())
        for shown in self.shown.splitlines():
            assert any(shows(shown, line) for line in lines), f"no '{shown}' in\n{done.stdout}"


def steps(*titles):
    found = []
    for title in titles:
        for language, text in re.findall(r"```(\w*)\n(.*?)```", SECTIONS[title], re.DOTALL):
            if language == "text":
                found[-1].shown = text
            else:
                found.append(Step(language, text))
    assert found
    return found
