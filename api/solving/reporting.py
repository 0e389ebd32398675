"""What the entry points say about their options and size once the set-up is done."""

import shlex
from typing import Any

from krylith.core import tree
from krylith.core.component import Component
from krylith.core.help import component_help, general_help
from krylith.core.ineffective import report_ineffective
from krylith.core.option import show
from krylith.core.options import Options
from krylith.core.unused import report_unused
from krylith.mat.base import Mat
from krylith.pc.base import Inverse


def finish_setup(options: Options, *roots: Component, shared: bool = False) -> None:
    """Print the help if it was asked for, and report the options that nothing read."""
    if not options.entries:
        return
    components = [component for root in roots for component in tree.walk(root)]
    options.general("log_view")
    report_ineffective(options, components)
    if options.general("help"):
        print(tree_help(components))
    report_unused(options, {options.prefix, *(part.prefix for part in components)}, shared)


def tree_help(components: list[Component]) -> str:
    chosen = dict.fromkeys((part.group, part.name, part.prefix) for part in components)
    return "\n\n".join([*(component_help(*choice) for choice in chosen), general_help()])


def options_string(options: Options, chosen: dict[str, Any]) -> str:
    """The chosen components, then every option that was used and that a string can carry."""
    words = [f"-{options.prefix}{name} {show(value)}" for name, value in chosen.items()]
    named = {options.prefix + name for name in ("ksp", "ksp_type", "pc", "pc_type")}
    for entry in sorted(options.entries.values(), key=lambda entry: entry.position):
        value = tuple(entry.value) if isinstance(entry.value, list) else entry.value
        if not entry.used or entry.name in named or entry.name == "help":
            continue
        if value is None:
            words.append(f"-{entry.name}")
        elif not show(value).startswith("<"):
            words += [f"-{entry.name}", shlex.quote(show(value))]
    return " ".join(words)


def fill_of(preconditioner: Inverse, A: Mat) -> float:
    return preconditioner.nnz / A.nnz if A.nnz else 0.0
