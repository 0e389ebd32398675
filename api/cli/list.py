"""krylith list: the installed components, and the gallery."""

import argparse
import inspect

import krylith
from krylith.cli.output import print_facts, print_json
from krylith.core import registry
from krylith.core.errors import OptionError, PluginError
from krylith.core.help import summary

_TITLES = {
    "ksp": "Methods (-ksp NAME)",
    "pc": "Preconditioners (-pc NAME)",
    "mat": "Formats (-mat NAME)",
    "ordering": "Orderings (-pc_ordering NAME)",
    "coarsening": "Coarsenings (-pc_coarsening NAME)",
    "gallery": "Gallery (NAME:SIZE in place of a file)",
}


def configure(parser: argparse.ArgumentParser) -> None:
    groups = f"one of {', '.join(_TITLES)}; by default all"
    parser.add_argument("group", nargs="?", type=str.lower, help=groups)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    if arguments.group not in (None, *_TITLES):
        raise OptionError(f"There is no group {arguments.group!r}; there are {', '.join(_TITLES)}.")
    groups = [arguments.group] if arguments.group else list(_TITLES)
    if arguments.json:
        print_json({group: _summaries(group) for group in groups})
        return 0
    for group in groups:
        if group != groups[0]:
            print()
        print_group(group)
    return 0


def print_group(group: str) -> None:
    print(_TITLES[group])
    print_facts((f"  {name}", text) for name, text in _summaries(group).items())


def _summaries(group: str) -> dict[str, str]:
    if group != "gallery":
        return {name: _summary(group, name) for name in registry.components(group)}
    functions = {name: getattr(krylith.gallery, name) for name in krylith.gallery.__all__}
    return {name: (inspect.getdoc(each) or "").split("\n")[0] for name, each in functions.items()}


def _summary(group: str, name: str) -> str:
    try:
        text = summary(registry.load(group, name))
    except PluginError as error:
        return f"Unavailable: {error}"
    owner = registry.owners(group, name)[0]
    return text if owner == "krylith" else f"{text} [{owner}]"
