"""The race as a picture: a line for each field, and on it a dot for each system."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from race.score import Score

AHEAD = {"marker": "o", "color": "#2a6f97", "alpha": 0.75, "linestyle": ""}
BEHIND = AHEAD | {"color": "#c1440e"}
MEAN = {"marker": "|", "color": "black", "markersize": 16, "markeredgewidth": 2, "linestyle": ""}


def _label(field: str, score: Score) -> str:
    failed = f", {len(score.failures)} failed" if score.failures else ""
    return f"{field} ({len(score.rows)}{failed})"


def draw(score: Score, path: Path) -> None:
    fields = sorted(
        score.by_field().items(), key=lambda each: each[1].mean if each[1].ratios else 0
    )
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "krylith", "font.size": 9}):
        figure = Figure((7.5, 1.2 + 0.32 * len(fields)), layout="constrained")
        axes = figure.subplots()
        for line, (_, part) in enumerate(fields):
            for turn, ratio in enumerate(sorted(part.ratios.values())):
                # Neighbours stand at different heights, so that none hides another.
                axes.plot(ratio, line + 0.13 * (turn % 3 - 1), **(AHEAD if ratio > 1 else BEHIND))
            axes.plot(part.mean, line, **MEAN)
        axes.axvline(1, color="black", linewidth=0.8)
        axes.set_xscale("log", base=2)
        ratios = [0.5, 2, *score.ratios.values()]
        axes.set(xlim=(min(ratios) / 1.2, max(ratios) * 1.2), ylim=(-0.6, len(fields) - 0.4))
        axes.xaxis.set_major_formatter(lambda x, _: f"{x:g}" if x >= 1 else f"1/{1 / x:g}")
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set_xlabel("the fastest peer's time over krylith's")
        axes.set_yticks(range(len(fields)), [_label(*each) for each in fields])
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="y", color="#e4e4e4")
        axes.spines[["top", "right", "left"]].set_visible(False)
        keys = {"krylith is faster": AHEAD, "a peer is faster": BEHIND, "geometric mean": MEAN}
        handles = [Line2D([], [], label=label, **style) for label, style in keys.items()]
        figure.legend(handles=handles, loc="outside upper right", ncols=3, frameon=False)
        figure.savefig(path, metadata={"Date": None})
