"""The results as Markdown and as JSON."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field

from .results import Entry, Figure, Race
from .search import tolerance


@dataclass
class Report:
    command: str
    date: str
    hardware: str
    shardfit: str
    versions: dict[str, str]
    absent: dict[str, str]
    races: list[Race] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)

    def as_json(self) -> str:
        record = asdict(self)
        for race, kept in zip(self.races, record["races"], strict=True):
            kept["fastest_peer"] = race.fastest_peer.name if race.fastest_peer else None
            kept["ratio"] = race.ratio(race.loosest)
            kept["certified_ratio"] = race.ratio(race.certified)
        # A diverged peer's infinite error has no JSON spelling.
        return json.dumps(json.loads(json.dumps(record), parse_constant=lambda _: None), indent=1)

    def as_markdown(self) -> str:
        """The headline table, the further figures, and where they were measured."""
        parts = []
        if self.races:
            header = ["Workload", "Fastest peer", "Peer", "shardfit", "Ratio"]
            header += ["Default `--tol`", "Ratio", "Target"]
            parts.append(table(header, map(_headline, self.races)))
        if self.figures:
            parts.append(table(["Figure", "Result", "Measured"], map(_figure, self.figures)))
        versions = [self.shardfit, *(f"{name} {number}" for name, number in self.versions.items())]
        notes = [
            f"Command: `{self.command}`, on {self.date}.",
            f"Hardware: {self.hardware}.",
            f"Versions: {', '.join(versions)}.",
            *(f"Absent: {name} ({why})." for name, why in self.absent.items()),
            *(
                f"Not tried on {race.workload}: {', '.join(race.not_tried)}."
                for race in self.races
                if race.not_tried
            ),
        ]
        return "\n\n".join([*parts, "\n".join(f"- {note}" for note in notes)]) + "\n"

    def peers_as_markdown(self) -> str:
        """Every peer on every workload."""
        rows = []
        for race in self.races:
            for entry in sorted(race.peers, key=lambda entry: entry.seconds):
                rows.append([race.workload, entry.name, entry.describe(), *_settings(entry)])
            if race.not_timed:
                left_out = ", ".join(race.not_timed)
                rows.append([race.workload, left_out, "not timed: slow in calibration"])
        header = ["Workload", "Peer", "Time", "Runs", "Tolerance", "Error", "Layout", "Threads"]
        return table(header, rows) + "\n"


def tuning_table(races: Sequence[Race]) -> str:
    """shardfit alone, with its counts. The peer's time is from an earlier run: a guide only."""
    rows = []
    for race in races:
        if race.skipped or race.failure:
            rows.append([race.workload, "", f"not run: {race.skipped or race.failure}"])
        for entry in filter(None, (race.loosest, race.certified)):
            label = "default" if entry is race.certified else f"1e-{entry.digits or '?'}"
            row = [race.workload, label, entry.describe()]
            if summary := entry.summary:
                row += [f"{summary['passes']:.3g}", str(summary["epochs"]), f"{entry.error:.1e}"]
                row.append(summary["solver"])
                if race.remembered_peer and entry.status == "reached":
                    row.append(f"{race.remembered_peer.seconds / entry.seconds:.1f}x")
            rows.append(row)
    header = ["Workload", "--tol", "Time", "Passes", "Epochs", "Error", "Solver"]
    return table([*header, "Against the remembered peer"], rows)


def table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = [[cell.replace("|", "\\|") for cell in line] for line in lines]
    padded = [line + [""] * (len(header) - len(line)) for line in cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in padded)


def _headline(race: Race) -> list[str]:
    if race.skipped or race.failure:
        return [race.workload, f"not run: {race.skipped or race.failure}"]
    row = [race.workload, *race.describe_peer()]
    for ours in (race.loosest, race.certified):
        row += [ours.describe() if ours else "", race.describe_ratio(ours)]
    return [*row, f"{race.target:g}x" if race.target else ""]


def _figure(figure: Figure) -> list[str]:
    value = "not measured" if figure.value is None else f"{figure.value:.3g}{figure.unit}"
    return [figure.what, value, figure.detail]


def _settings(entry: Entry) -> list[str]:
    if entry.status != "reached":
        return []
    accuracy = [f"{tolerance(entry.digits or 0):.0e}", f"{entry.error:.1e}"]
    return [str(len(entry.times)), *accuracy, str(entry.layout), str(entry.threads)]
