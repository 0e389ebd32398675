"""Write reference.md from the options that the built-in components declare."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import krylith
from krylith.core import registry
from krylith.core.help import summary
from krylith.core.option import Option, declared_options, show
from krylith.core.options import GENERAL

PAGE = Path(__file__).with_name("reference.md")
TITLES = {"ksp": "Methods", "pc": "Preconditioners", "mat": "Formats", "ordering": "Orderings"}
TITLES |= {"coarsening": "Coarsenings"}


def row(spelling: str, option: Option) -> str:
    default = "" if option.default is None else show(option.default)
    cells = f"`{spelling}`", option.accepted, default, option.help.replace("|", "\\|")
    return f"| {' | '.join(cells)} |"


def table(options: Mapping[str, Option], stem: str) -> Iterator[str]:
    if options:
        yield from ("| option | takes | default | meaning |", "|---|---|---|---|")
        yield from (row(f"-{stem}{name}", option) for name, option in options.items())
        yield ""


def unrepeated(
    options: Mapping[str, Option], stem: str, heading: str, shown: dict[str, str]
) -> Iterator[str]:
    """The options' table, but a link for each row that `shown` has under an earlier heading."""
    by_heading: dict[str, dict[str, Option]] = {}
    for name, option in options.items():
        first = shown.setdefault(row(f"-{stem}{name}", option), heading)
        by_heading.setdefault(first, {})[name] = option
    yield from table(by_heading.pop(heading, {}), stem)
    for first, shared in by_heading.items():
        names = ", ".join(f"`-{stem}{name}`" for name in shared)
        yield from (f"As for [`{first.split()[1]}`](#{first.replace(' ', '-')}): {names}.", "")


def lines() -> Iterator[str]:
    yield from ("# Options reference", "")
    yield "Generated from the declarations by `python docs/make_reference.py`."
    yield from ("[Options](options.md) gives the syntax.", "", "## The whole solver", "")
    yield from table(GENERAL, "")
    shown: dict[str, str] = {}
    for group, title in TITLES.items():
        common = declared_options(getattr(krylith, registry.GROUPS[group]))
        yield from (f"## {title}", "")
        if common:
            yield from ("All of them take these options.", "", *table(common, f"{group}_"))
        for name in registry.components(group):
            if registry.owners(group, name) == ["krylith"]:
                cls = registry.load(group, name)
                declared = declared_options(cls).items()
                own = {key: option for key, option in declared if option is not common.get(key)}
                chooser = f"pc_{group}" if group in ("coarsening", "ordering") else group
                heading = f"-{chooser} {name}"
                yield from (f"### `{heading}`", "", summary(cls), "")
                yield from unrepeated(own, f"{group}_", heading, shown)


def page() -> str:
    return "\n".join(lines())


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
