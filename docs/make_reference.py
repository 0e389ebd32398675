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


def table(options: Mapping[str, Option], stem: str) -> Iterator[str]:
    if options:
        yield from ("| option | takes | default | meaning |", "|---|---|---|---|")
        for name, option in options.items():
            default = "" if option.default is None else show(option.default)
            cells = f"`-{stem}{name}`", option.accepted, default, option.help.replace("|", "\\|")
            yield f"| {' | '.join(cells)} |"
        yield ""


def lines() -> Iterator[str]:
    yield from ("# Options reference", "")
    yield "Generated from the declarations by `python docs/make_reference.py`."
    yield from ("[Options](options.md) gives the syntax.", "", "## The whole solver", "")
    yield from table(GENERAL, "")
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
                yield from (f"### `-{chooser} {name}`", "", summary(cls), "")
                yield from table(own, f"{group}_")


def page() -> str:
    return "\n".join(lines())


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
