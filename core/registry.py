"""Components by group and name, found through entry points and loaded when chosen."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from krylith.core import aliases, builtin
from krylith.core.contract import GROUPS as GROUPS
from krylith.core.contract import NAME, base_of, fault_of
from krylith.core.errors import InputTypeError, OptionError, PluginError
from krylith.core.suggest import did_you_mean

if TYPE_CHECKING:
    from importlib.metadata import Distribution, EntryPoint

_registered: dict[tuple[str, str], type] = {}

_KINDS = {
    "ksp": "a method, which -ksp chooses",
    "pc": "a preconditioner, which -pc chooses",
    "mat": "a format, which -mat chooses",
    "ordering": "an ordering, which -pc_ordering chooses",
    "coarsening": "a coarsening, which -pc_coarsening chooses",
}


@cache
def _entry_points() -> dict[tuple[str, str], list["EntryPoint"]]:
    groups = {f"krylith.{group}": group for group in GROUPS}
    claims: dict[tuple[str, str], list[EntryPoint]] = {}
    for entry in _installed():
        if entry.group in groups:
            claims.setdefault((groups[entry.group], entry.name.lower()), []).append(entry)
    # A frozen application has the modules, and no metadata.
    make = import_module("importlib.metadata").EntryPoint
    for (group, name), target in builtin.targets().items():
        entries = claims.setdefault((group, name), [])
        if all(entry.value != target for entry in entries):
            entries.append(make(name, target, f"krylith.{group}"))
    return claims


def _installed() -> list["EntryPoint"]:
    metadata = import_module("importlib.metadata")
    try:
        installed = metadata.entry_points()
    except Exception:
        return _readable(metadata.distributions())
    return [entry for group in GROUPS for entry in installed.select(group=f"krylith.{group}")]


def _readable(distributions: Iterable["Distribution"]) -> list["EntryPoint"]:
    """The slow way, by which one distribution's garbled metadata hides no other's."""
    found: dict[str, list[EntryPoint]] = {}
    for distribution in distributions:
        with suppress(Exception):
            found.setdefault(distribution.name, list(distribution.entry_points))
    return [entry for entries in found.values() for entry in entries]


def rescan() -> None:
    """Look for entry points again, after an installation."""
    _entry_points.cache_clear()
    _load_entry.cache_clear()


def _check_group(group: str) -> None:
    if group not in GROUPS:
        raise OptionError(f"There is no group {group!r}; the groups are {', '.join(GROUPS)}.")


def components(group: str) -> list[str]:
    """The sorted names of the components in a group, those of plugins included.

    No component is imported for this.

    Parameters
    ----------
    group : {"ksp", "pc", "mat", "ordering", "coarsening"}

    Examples
    --------
    >>> "jacobi" in components("pc")
    True
    """
    _check_group(group)
    return sorted({name for kind, name in [*_entry_points(), *_registered] if kind == group})


def foreign(group: str) -> list[str]:
    """The names in a group that are not built in."""
    return sorted(name for kind, name in {*_foreign_entries(), *_registered} if kind == group)


def _foreign_entries() -> list[tuple[str, str]]:
    return [key for key, entries in _entry_points().items() if _owner(entries[0]) != "krylith"]


def owners(group: str, name: str) -> list[str]:
    """The distributions that claim a name."""
    if (group, name) in _registered:
        return ["krylith.register"]
    entries = _entry_points().get((group, name), [])
    return [_owner(entry) for entry in entries]


def _owner(entry: "EntryPoint") -> str:
    if entry.value.startswith("krylith."):
        return "krylith"
    return (entry.dist and entry.dist.name) or entry.value


def register(group: str, name: str, cls: type) -> None:
    """Make a class available under a name in this process, as an entry point would.

    Registering a name again replaces the class; an installed name cannot be taken.

    Parameters
    ----------
    group : {"ksp", "pc", "mat", "ordering", "coarsening"}
    name : str
        Lower-case letters, digits and underscores, beginning with a letter.
    cls : type
        A subclass of the group's base class, such as `krylith.PC`, that takes no arguments.
    """
    _check_group(group)
    if not isinstance(name, str) or not NAME.fullmatch(name):
        raise OptionError(f"A name has lower-case letters, digits and _, unlike {name!r}.")
    if fault := fault_of(cls, group):
        raise (PluginError if base_of(cls, group) else InputTypeError)(f"{cls!r} {fault}")
    if (group, name) in _entry_points():
        raise PluginError(
            f"-{group} {name} already belongs to {' and '.join(owners(group, name))}, so "
            f"{cls.__module__}.{cls.__qualname__} cannot take it. Choose another name."
        )
    _registered[group, name] = cls


def canonical_name(group: str, name: str) -> str:
    """Our name for a component that may be spelled as in PETSc."""
    name = name.lower()
    if (group, name) in _registered or (group, name) in _entry_points():
        return name
    return aliases.COMPONENTS.get(group, {}).get(name, name)


def group_hint(word: object) -> str:
    """For a component's name in the wrong place, a sentence that begins with a space; else ""."""
    if isinstance(word, str) and word not in GROUPS:
        for group, kind in _KINDS.items():
            if canonical_name(group, word) in components(group):
                return f" That is {kind}."
    return ""


def load(group: str, name: str) -> type:
    """The class registered under a canonical name."""
    _check_group(group)
    if (group, name) in _registered:
        return _registered[group, name]
    if (group, name) not in _entry_points():
        _entry_points.cache_clear()
    if (group, name) not in _entry_points():
        from krylith.core.unsupported import type_advice

        known = components(group)
        hint = type_advice(group, name) or group_hint(name) or did_you_mean(name, known)
        raise OptionError(
            f"There is no {group} named {name!r}.{hint} Installed: {', '.join(known)}."
        )
    return _load_entry(group, name)


@cache
def _load_entry(group: str, name: str) -> type:
    entry, *rivals = _entry_points()[group, name]
    if any(rival.value != entry.value for rival in rivals):
        claimants = " and ".join(owners(group, name))
        raise PluginError(f"-{group} {name} is claimed by {claimants}. Uninstall all but one.")
    try:
        cls = entry.load()
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        raise PluginError(f"{_origin(group, name)} failed to import: {_cause(error)}") from error
    if fault := fault_of(cls, group):
        raise PluginError(f"{_origin(group, name)} {fault}")
    return cls


def _origin(group: str, name: str) -> str:
    return f"-{group} {name}, from the distribution {owners(group, name)[0]},"


def _cause(error: BaseException) -> str:
    if isinstance(error, PluginError):
        return str(error)  # It has its own cure.
    text = ": ".join(filter(None, [type(error).__name__, str(error).rstrip(".")]))
    return f"{text}. Reinstall or remove that distribution."
