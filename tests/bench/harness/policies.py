"""A generated table of motor insurance policies, with text columns and raw numbers."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .problem import Array
from .programs import Programs

# Each text column's number of categories, whose sizes fall as in Zipf's law.
TEXT_COLUMNS = {"fuel": 2, "area": 6, "brand": 11, "region": 22, "occupation": 40, "model": 150}
TARGETS = ("claims", "severity", "cost")
CLAIMS_A_YEAR = 0.1
MEAN_CLAIM = 1500.0
CLAIM_SHAPE = 1.5  # of the gamma distribution of one claim's cost


def _columns(rows: int) -> dict[str, Array]:
    random = np.random.default_rng(0)
    age = np.round(18 + 70 * random.beta(2, 3, rows))
    columns = {
        "age": age,
        "car_age": np.round(random.gamma(2, 3.5, rows)),
        "power": 4.0 + random.poisson(2.5, rows),
        "bonus": np.round(50 + random.exponential(600 / age)),
        "log_density": np.round(random.normal(6, 1.8, rows), 2),
    }
    # The logarithms of a policy's relative frequency and severity.
    risks = np.zeros((2, rows))
    for values in columns.values():
        risks += random.normal(0, 0.15, (2, 1)) * (values - values.mean()) / values.std()
    for name, count in TEXT_COLUMNS.items():
        shares = 1 / np.arange(1, count + 1)
        codes = random.choice(count, rows, p=shares / shares.sum())
        columns[name] = np.array([f"{name[0].upper()}{code}" for code in range(count)])[codes]
        risks += random.normal(0, 0.2, (2, count))[:, codes]
    exposure = np.round(np.clip(random.uniform(0, 1.4, rows), 0.01, 1), 2)
    claims = random.poisson(CLAIMS_A_YEAR * exposure * np.exp(risks[0]))
    scale = MEAN_CLAIM / CLAIM_SHAPE * np.exp(risks[1])
    return columns | {
        "exposure": exposure,
        "claims": claims.astype(np.float64),
        "severity": np.ceil(random.gamma(CLAIM_SHAPE, scale)),
        "cost": np.ceil(random.gamma(CLAIM_SHAPE * claims, scale)),
    }


@dataclass(frozen=True)
class Policies:
    """`severity` is the cost of one claim, and so has no exposure."""

    target: str
    rows: int = 1_000_000

    def write(self, path: Path, programs: Programs) -> None:
        """Makes the CSV file, which the targets share, and has shardfit encode it."""
        table = path.with_name(f"policies-{self.rows}.csv")
        if not table.exists():
            columns = _columns(self.rows)
            cells = zip(*(map(str, values.tolist()) for values in columns.values()), strict=True)
            partial = table.with_suffix(".partial")
            with partial.open("w") as file:
                file.write(",".join(columns) + "\n")
                file.writelines(",".join(row) + "\n" for row in cells)
            partial.replace(table)
        dropped = [name for name in TARGETS if name != self.target]
        roles = ["--target", self.target]
        if self.target == "severity":
            dropped.append("exposure")
        else:
            roles += ["--exposure", "exposure"]
        words = [*roles, "--drop", ",".join(dropped)]
        programs.mpirun("shardfit-data", ["convert", table, *words, "-o", path])
