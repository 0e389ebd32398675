"""What the rows of a race add up to."""

import re
from dataclasses import dataclass
from statistics import geometric_mean
from typing import Any

Row = dict[str, Any]


def ratio(row: Row) -> float | None:
    """The peer's time over ours, if both were right."""
    return row["peer_seconds"] / row["seconds"] if "seconds" in row and "peer" in row else None


def choice(row: Row) -> str:
    """The method and the preconditioner that krylith ended with, and its iterations."""
    names = re.findall(r"(?:^| )-(?:ksp|pc) (\S+)", row.get("choice", ""))
    return f"{'+'.join(names)} ({row['iterations']})" if names else ""


@dataclass
class Score:
    rows: list[Row]

    @property
    def ratios(self) -> dict[str, float]:
        return {row["system"]: each for row in self.rows if (each := ratio(row))}

    @property
    def mean(self) -> float:
        return geometric_mean(self.ratios.values()) if self.ratios else float("nan")

    @property
    def wins(self) -> int:
        return sum(each > 1 for each in self.ratios.values())

    @property
    def losses(self) -> int:
        return len(self.ratios) - self.wins

    @property
    def failures(self) -> list[str]:
        return [row["system"] for row in self.rows if "failure" in row]

    @property
    def unopposed(self) -> list[str]:
        return [row["system"] for row in self.rows if "seconds" in row and "peer" not in row]

    @property
    def least(self) -> str:
        name = min(self.ratios, key=self.ratios.__getitem__, default=None)
        return f"{self.ratios[name]:.2f} ({name})" if name else "-"

    def by_field(self) -> dict[str, "Score"]:
        fields = sorted({row["field"] for row in self.rows})
        return {name: Score([row for row in self.rows if row["field"] == name]) for name in fields}

    def __str__(self) -> str:
        failed = f"{len(self.failures)} ({', '.join(self.failures)})" if self.failures else "none"
        text = (
            f"On {len(self.rows)} systems, krylith runs at **{self.mean:.2f} times** the speed of "
            f"the fastest peer for each, in the geometric mean. It is ahead on {self.wins}, behind "
            f"on {self.losses} and fails on {failed}. Its worst ratio is {self.least}."
        )
        if self.unopposed:
            text += f" No peer solves {', '.join(self.unopposed)}."
        if len(self.ratios) < len(self.rows):
            text += f" The mean is over the {len(self.ratios)} that both sides solve."
        return text
