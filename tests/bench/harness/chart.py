"""The chart: for each workload, the fastest peer's time over shardfit's."""

from collections.abc import Sequence
from pathlib import Path

from .results import Race

SERIES = (
    ("stopped at the same accuracy, 1e-6", "#1f5fa8", -0.2),
    ("default tolerance, certified by the duality gap", "#9dbfe3", 0.2),
)


def draw(races: Sequence[Race], hardware: str, path: Path) -> None:
    """Draws the workloads that have a ratio. With none, it leaves no file."""
    from matplotlib.figure import Figure

    shown = [race for race in races if race.ratio(race.loosest)]
    if not shown:
        path.unlink(missing_ok=True)
        return
    figure = Figure(figsize=(9, 1.7 + 0.42 * len(shown)), layout="constrained")
    axes = figure.add_subplot()
    columns = ([race.loosest for race in shown], [race.certified for race in shown])
    longest = 1.0
    for (label, colour, offset), entries in zip(SERIES, columns, strict=True):
        pairs = list(zip(shown, entries, strict=True))
        ratios = [race.ratio(entry) or 0.0 for race, entry in pairs]
        longest = max(longest, *ratios)
        places = [row + offset for row in range(len(shown))]
        bars = axes.barh(places, ratios, height=0.38, color=colour, label=label)
        texts = [race.describe_ratio(entry) or "failed" for race, entry in pairs]
        axes.bar_label(bars, texts, padding=3, fontsize=8)
    axes.axvline(1, color="#b03a2e", linewidth=1, label="level with the peer")
    axes.set_yticks(range(len(shown)), [race.workload for race in shown])
    axes.set_ylim(len(shown) - 0.5, -0.5)
    axes.set_xlim(0, 1.15 * longest)
    axes.set_xlabel(f"the fastest peer's time over shardfit's\n{hardware}", fontsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(axis="y", length=0)
    for row, race in enumerate(shown):
        place = axes.get_yaxis_transform()
        text = ", ".join(race.describe_peer())
        axes.text(1.01, row, text, transform=place, va="center", fontsize=8, color="#555555")
    figure.suptitle("How many times faster shardfit is than the fastest peer")
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8)
    figure.savefig(path, dpi=110)
