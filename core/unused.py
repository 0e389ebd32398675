"""What to say about options that no component read."""

import re
from collections.abc import Iterator

from krylith.core import aliases, registry
from krylith.core.errors import OptionError, OptionWarning, PluginError
from krylith.core.option import declared_options
from krylith.core.options import ENVIRONMENT, GENERAL, Entry, Options, spellings
from krylith.core.standins import Implied, Substitute
from krylith.core.suggest import nearest
from krylith.core.unsupported import foreign_option
from krylith.core.warn import warn

#: Finds "pc" in "sub_pc_levels".
GROUP_IN_NAME = re.compile(rf"(?:^|(?<=_))({'|'.join(registry.GROUPS)})(?=_|$)")
#: Arguments of SciPy's solvers whose names do not resemble ours.
_SCIPY_NAMES = {"tol": "ksp_rtol", "maxiter": "ksp_max_it", "m": "pc", "drop_tol": "pc_drop"}


def _names(group: str) -> Iterator[str]:
    """Every unprefixed option name of a group. Components load only as it is consumed."""
    yield from (group, f"{group}_type")
    yield from (alias.spelling for alias in aliases.OPTIONS if alias.group == group)
    for component in registry.components(group):
        try:
            cls = registry.load(group, component)
        except PluginError:
            continue
        for option in declared_options(cls):
            yield from spellings(group, component, option)


def _prefix_if_known(name: str) -> str | None:
    """The prefix before an option that some component has; None if there is no such option."""
    for match in GROUP_IN_NAME.finditer(name):
        if name[match.start() :] in _names(match[1]):
            return name[: match.start()]
        if foreign_option(name, None):
            return None  # -ksp_view_mat is not -mat under a prefix.
    return next((name.removesuffix(own) for own in GENERAL if name.endswith(own)), None)


def _nearest_under_a_prefix(name: str, candidates: list[str]) -> str | None:
    """The nearest match for the longest end of a name that has one, behind the words before."""
    words = name.split("_")
    for count in range(min(len(words), 8)):
        end = "_".join(words[count:])
        swapped = next((each for each in candidates if sorted(each) == sorted(end)), None)
        if match := swapped or nearest(end, candidates, cutoff=0.8):
            return "_".join([*words[:count], match])
    return None


def _unknown(entry: Entry, prefix: str) -> str:
    match = GROUP_IN_NAME.search(entry.name)
    stem = entry.name[: match.start()] if match else prefix
    candidates = [*GENERAL, *(name for group in registry.GROUPS for name in _names(group))]
    rest = entry.name.removeprefix(stem)
    best = nearest(rest, candidates)
    if not match:
        # The group may be the misspelt part, as in -sub_cp, or left out, as in -rtol.
        endings = (name for name in candidates if name.endswith(f"_{rest}"))
        completed = min(endings, key=len, default=None)
        likeliest = _SCIPY_NAMES.get(rest) or completed
        best = likeliest or _nearest_under_a_prefix(rest, candidates) or best
    hint = f" Did you mean -{stem}{best}?" if best else ""
    return f"Unknown option -{entry.name}.{hint} -help lists the options."


def _readers(name: str) -> str:
    """A sentence, after a space, on the built-in components that read an unprefixed option."""
    group, _, rest = name.partition("_")
    if name == "ordering":
        return " A preconditioner takes its ordering from -pc_ordering."
    if group not in registry.GROUPS or not rest:
        return ""
    readers = [
        component
        for component in registry.components(group)
        if registry.owners(group, component) == ["krylith"]
        for option in declared_options(registry.load(group, component))
        if name in spellings(group, component, option)
    ]
    is_informative = 0 < len(readers) < len(registry.components(group)) / 2
    return f" It is an option of {', '.join(readers)}." if is_informative else ""


def _complaint(entry: Entry, prefix: str) -> tuple[str, bool]:
    """What to say of an option that no component has, and whether the solver may go on."""
    text, harmless = foreign_option(entry.name, entry.value) or (_unknown(entry, prefix), False)
    if entry.from_environment:
        return f"In {ENVIRONMENT}: {text}", True
    return text, harmless


def _pending(options: Options) -> list[Entry]:
    unread = (entry for entry in options.entries.values() if not entry.used)
    return [entry for entry in unread if not isinstance(entry.value, Implied)]


def refuse_misspelt(options: Options) -> None:
    """Before a costly set-up, refuse the call's top-level options that no component has."""
    for entry in _pending(options):
        if entry.from_environment or not entry.name.startswith(options.prefix):
            continue
        match = GROUP_IN_NAME.search(entry.name.removeprefix(options.prefix))
        if (not match or match.start() == 0) and _prefix_if_known(entry.name) is None:
            text, harmless = _complaint(entry, options.prefix)
            if not harmless:
                raise OptionError(text)


def report_unused(options: Options, prefixes: set[str], shared: bool = False) -> None:
    """After the set-up: refuse the call's misspelt options, and warn of others left unread.

    `prefixes` are those of the components that were built. With `shared`, the
    environment is understood to address a whole solver of which this is a part.
    """
    for entry in options.entries.values():
        rival = options.entries.get(entry.name.removesuffix("_type"), entry)
        if entry.used and isinstance(entry.value, Substitute) and rival.position <= entry.position:
            warn(f"In {ENVIRONMENT}: " * entry.from_environment + entry.value.remark, OptionWarning)
    for entry in _pending(options):
        prefix = _prefix_if_known(entry.name)
        if prefix is None:
            text, harmless = _complaint(entry, options.prefix)
            if not harmless:
                raise OptionError(text)
            if entry.name.startswith(options.prefix) or not entry.from_environment:
                warn(text, OptionWarning)
            continue
        near = None if prefix in prefixes else nearest(prefix, prefixes, cutoff=0.75)
        if entry.from_environment:
            # The environment speaks to every solver of the process.
            if shared or not (prefix in prefixes or (near and prefix)):
                continue
        elif prefix and not near and not prefix.startswith(options.prefix):
            continue  # One string may configure several prefixed solvers.
        if not prefix.startswith(options.prefix):
            near = near or options.prefix + prefix
        name = entry.name.removeprefix(prefix)
        hint = f" Did you mean -{near}{name}?" if near else _readers(name)
        source = f" in {ENVIRONMENT}" if entry.from_environment else ""
        warn(
            f"The option -{entry.name}{source} was not used: no chosen component reads it.{hint}",
            OptionWarning,
        )
