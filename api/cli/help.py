"""krylith help: a component with its options, a gallery problem, a group, or a command."""

import argparse
import inspect
import io
import textwrap
import warnings
from contextlib import redirect_stdout
from itertools import chain

import krylith
from krylith.cli import COMMANDS, main, overview
from krylith.cli.list import print_group
from krylith.core import registry
from krylith.core.errors import KrylithError, OptionError, PluginError
from krylith.core.help import component_help, general_help
from krylith.core.options import Options
from krylith.core.suggest import did_you_mean
from krylith.core.unsupported import type_advice
from krylith.core.unused import refuse_misspelt
from krylith.solving.problems import gallery_usage


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("topic", nargs="?", help="a group, such as pc; a name; or a command")
    parser.add_argument("name", nargs="?", help="a component of that group, such as ilut")


def run(arguments: argparse.Namespace) -> int:
    topic, name = arguments.topic and arguments.topic.lower(), arguments.name
    if topic is None:
        print(overview())
    elif name is not None:
        print(_describe(topic, name))
    elif topic in COMMANDS:
        return main([topic, "--help"])
    elif topic in (*registry.GROUPS, "gallery"):
        print_group(topic)
    else:
        print("\n\n".join(_describe(group, topic) for group in _groups_with(topic)))
    return 0


def _groups_with(name: str) -> list[str]:
    names = {group: registry.components(group) for group in registry.GROUPS}
    found = [group for group in names if registry.canonical_name(group, name) in names[group]]
    if found or name in krylith.gallery.__all__:
        return found or ["gallery"]
    topics = [*COMMANDS, *names, *krylith.gallery.__all__, *chain(*names.values())]
    hint = "".join(type_advice(group, name) for group in names) or did_you_mean(name, topics)
    raise OptionError(
        f"There is no help on {name!r}.{hint} `krylith list` has the names, and "
        "`krylith help NAME` the options of each."
    )


def _describe(group: str, name: str) -> str:
    if group == "gallery":
        return _describe_problem(name.lower())
    registry.components(group)  # It refuses an unknown group.
    heading, _, options = component_help(group, name).partition("\n")
    cls = registry.load(group, registry.canonical_name(group, name))
    details = (inspect.getdoc(cls) or "").partition("\n")[2].strip()
    return "\n\n".join(filter(None, [heading, options, details]))


def _describe_problem(name: str) -> str:
    if name not in (names := krylith.gallery.__all__):
        raise OptionError(f"The gallery has no {name!r}, but {', '.join(names)}.")
    return f"{gallery_usage(name)}\n\n{inspect.getdoc(getattr(krylith.gallery, name))}"


def installed_names() -> str:
    return "\n".join(
        textwrap.fill(
            f"-{'pc_' * (group == 'coarsening')}{group} is one of: "
            + " ".join(registry.components(group)),
            subsequent_indent="    ",
            width=100,
        )
        for group in registry.GROUPS
    )


def options_help(words: list[str]) -> str:
    """What -help prints without a matrix.

    Inner solvers exist only after a set-up, so a small model problem stands in.
    """
    text = io.StringIO()
    try:
        with redirect_stdout(text), warnings.catch_warnings(action="ignore"):
            krylith.Solver(krylith.gallery.convection2d(12), words)
    except PluginError:
        raise
    except KrylithError:
        text = io.StringIO(_named_help(words))
    return f"{installed_names()}\n\n{text.getvalue().rstrip()}"


def _named_help(words: list[str]) -> str:
    """For a solver that the model problem does not suit: the components that are named."""
    options, sections = Options.read(words), []
    for name, entry in options.entries.items():
        prefix, _, group = name.removesuffix("_type").rpartition("_")
        if group in registry.GROUPS and isinstance(entry.value, str):
            if not prefix:
                options.create(group, "")
            elif entry.value not in registry.components(group):
                continue
            sections.append(component_help(group, entry.value, prefix and f"{prefix}_"))
    refuse_misspelt(options)
    return "\n\n".join([*sections, general_help()])
