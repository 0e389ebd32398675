"""Writes the stored results into docs/benchmarks.md, its chart and the README."""

import textwrap
from pathlib import Path
from typing import Any

from harness import table
from race.heats import Terms
from race.score import Row, Score, choice, ratio

HEADLINE = str(Terms())
COLUMNS = ["system", "field", "n", "krylith's choice", "its time, s"]
COLUMNS += ["fastest peer", "its time, s", "ratio"]


def cells(row: Row) -> list[Any]:
    ours = f"**{row['failure']}**" if "failure" in row else row["seconds"]
    peer = [row.get("peer", "none").replace("*", r"\*"), row.get("peer_seconds", "-")]
    quotient = f"{ratio(row):.2f}" if ratio(row) else "-"
    return [row["system"], row["field"], row["n"], choice(row), ours, *peer, quotient]


def _summary(heading: str, scores: dict[str, Score]) -> str:
    rows = []
    for name, score in scores.items():
        mean, failed = f"{score.mean:.2f}" if score.ratios else "-", ", ".join(score.failures)
        counts = score.wins, score.losses, failed or "none"
        rows.append([name, len(score.rows), mean, score.least, *counts])
    return table([heading, "systems", "mean", "least", "ahead", "behind", "failed"], rows)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False)


def _section(title: str, race: dict[str, Any]) -> list[str]:
    rows = sorted(race["rows"], key=lambda row: (row["field"], row["system"].lower()))
    return [f"### {title}", _wrapped(race["setting"]), table(COLUMNS, map(cells, rows))]


def _replace(page: Path, name: str, blocks: list[str]) -> None:
    opening, closing = f"<!-- {name}: written by benchmarks/run.py -->", f"<!-- end of {name} -->"
    before, opened, rest = page.read_text("utf-8").partition(opening)
    _, closed, after = rest.partition(closing)
    if not (opened and closed):
        raise SystemExit(f"{page} needs the lines {opening} and {closing}.")
    page.write_text(before + "\n\n".join([opening, *blocks, closing]) + after, "utf-8")


def publish(races: dict[str, Any], root: Path) -> None:
    """`races` holds each race under its title; the one with no options is the headline."""
    titles = sorted(races, key=lambda title: (title != HEADLINE, title))
    scores = {title: Score(races[title]["rows"]) for title in titles}
    blocks = [_summary("race", scores)]
    picture = "![Each system's ratio, by field]({}benchmarks.svg)"
    if main := scores.get(HEADLINE):
        from race.chart import draw

        draw(main, root / "docs" / "benchmarks.svg")
        blocks += [picture.format(""), _summary(f"field ({HEADLINE.lower()})", main.by_field())]
    blocks += [block for title in titles for block in _section(title, races[title])]
    _replace(root / "docs" / "benchmarks.md", "results", blocks)
    if main:
        text = f"{main} That is with no options, on one thread, set-up included."
        _replace(root / "README.md", "headline", [_wrapped(text), picture.format("docs/")])
