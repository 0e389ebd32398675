"""The options database of one solver, and the prefixed view that a component reads."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from krylith.core import aliases, registry
from krylith.core.demands import Demands
from krylith.core.errors import OptionError, OptionWarning
from krylith.core.option import Option, declared_options
from krylith.core.parsing import OptionsLike, parse
from krylith.core.warn import warn

ENVIRONMENT = "KRYLITH_OPTIONS"
MAX_NESTING = 32
NO_DEMANDS = Demands()

#: Options of the solver as a whole.
GENERAL = {
    "threads": Option(
        None, "Threads to use; by default as OpenMP would.", kind=int, minimum=1, maximum=1024
    ),
    "progress": Option(True, "Show the progress of long work where stderr is a terminal."),
    "log_view": Option(False, "Print the time and the calls of each component after each solve."),
    "help": Option(False, "Print the options of the chosen components."),
    "options_file": Option(None, "Read more options from a file; # starts a comment.", kind=str),
}


@dataclass
class Entry:
    """One option as it was given."""

    name: str
    value: Any
    position: int
    from_environment: bool
    used: bool = False
    warned_of: bool = False


@cache
def spellings(group: str, component: str, option: str) -> dict[str, Mapping[str | None, Any]]:
    """Every unprefixed name of a component's option, each with its translation of values."""
    foreign = aliases.COMPONENTS.get(group, {})
    type_names = [key for key, ours in foreign.items() if ours == component]
    found: dict[str, Mapping[str | None, Any]] = {f"{group}_{option}": {}}
    found |= {f"{group}_{name}_{option}": {} for name in (component, *type_names)}
    for alias in aliases.OPTIONS:
        applies = not alias.components or component in alias.components
        if applies and (alias.group, alias.option) == (group, option):
            found[alias.spelling] = alias.values
    return found


class _SpeltOptions:
    """A component's options with their spellings, found by any of them."""

    def __init__(self, group: str, component: str, cls: type) -> None:
        declared = declared_options(cls).items()
        self._options = [(name, each, spellings(group, component, name)) for name, each in declared]
        self._places: dict[str, list[int]] = {}
        for place, (_, _, names) in enumerate(self._options):
            for name in names:
                self._places.setdefault(name, []).append(place)

    def among(self, names: set[str]) -> list[tuple[str, Option, Any]]:
        places = {place for name in names for place in self._places.get(name, ())}
        return [self._options[place] for place in sorted(places)]


_spelt_options = cache(_SpeltOptions)


class Options:
    """The options under one prefix.

    Later wins: a parent's defaults for its inner solver, the call's options, then
    the environment. All views of one database share the record of what was used.
    A view also carries down what the enclosing method demands.
    """

    def __init__(
        self,
        entries: dict[str, Entry],
        prefixes: tuple[str, ...] = ("",),
        defaults: Mapping[str, Any] | None = None,
        depth: int = 0,
        demands: Demands = NO_DEMANDS,
    ) -> None:
        self.entries = entries
        self.prefixes = prefixes
        self.defaults = defaults or {}
        self.depth = depth
        self.demands = demands

    @classmethod
    def read(cls, options: OptionsLike, prefix: str = "", environment: bool = True) -> "Options":
        """A new database from the call's options and the environment."""
        if not isinstance(prefix, str):
            raise OptionError(f"A prefix is a string such as 'pressure_', not {prefix!r}.")
        given = [(pair, False) for pair in parse(options)]
        try:
            if environment:
                given += [(pair, True) for pair in parse(os.getenv(ENVIRONMENT))]
        except OptionError as error:
            error.locate(ENVIRONMENT)
            raise
        entries = {
            name: Entry(name, value, position, from_environment)
            for position, ((name, value), from_environment) in enumerate(given)
        }
        prefix = prefix.strip("-_").lower()
        return cls(entries, (f"{prefix}_" if prefix else "",))

    @property
    def prefix(self) -> str:
        return self.prefixes[0]

    def nested(
        self, prefix: str | tuple[str, ...] = "", defaults: Mapping[str, Any] | None = None
    ) -> "Options":
        """The view one level down. A tuple lists equivalent prefixes, the usual one first.

        `defaults` are named without the prefix, such as ``{"pc": "ilu"}``.
        """
        if self.depth == MAX_NESTING:
            raise OptionError(f"Solvers nest more than {MAX_NESTING} deep at -{self.prefix}.")
        own = (prefix,) if isinstance(prefix, str) else prefix
        own = (*own, *aliases.PREFIXES.get(own[0], ()))
        first, *others = (outer + inner for outer in self.prefixes for inner in own)
        # Only spellings that occur are kept, or their number would double with each level.
        others = [other for other in others if any(key.startswith(other) for key in self.entries)]
        inherited = {
            name.removeprefix(own[0]): value
            for name, value in self.defaults.items()
            if name.startswith(own[0])
        }
        merged = {**(defaults or {}), **inherited}
        return Options(self.entries, (first, *others), merged, self.depth + 1, self.demands)

    def under(self, demands: Demands) -> "Options":
        """The same view, for components that must meet other demands."""
        return Options(self.entries, self.prefixes, self.defaults, self.depth, demands)

    def find(self, names: Iterable[str]) -> tuple[str, Entry] | None:
        """The entry given last under any of these unprefixed names; all count as used."""
        latest = None
        for name in names if self.entries else ():
            for prefix in self.prefixes:
                entry = self.entries.get(prefix + name)
                if entry:
                    entry.used = True
                    if not latest or entry.position > latest[1].position:
                        latest = name, entry
        return latest

    def mentions(self, prefix: str) -> bool:
        """Whether the user gave any option that begins with this, under our prefix."""
        starts = tuple(own + prefix for own in self.prefixes)
        return any(name.startswith(starts) for name in self.entries)

    def general(self, name: str) -> Any:
        """The value of an option in GENERAL, which may also be given without the prefix."""
        found = self.entries and Options(self.entries, (*self.prefixes, "")).find([name])
        return _value(GENERAL[name], found[1]) if found else GENERAL[name].default

    def chosen(self, group: str) -> str | None:
        """The component that the user named with -group or -group_type."""
        found = self.find([group, f"{group}_type"])
        if not found:
            return None
        entry = found[1]
        if not isinstance(entry.value, str):
            names = ", ".join(registry.components(group))
            hint = " Name a class with krylith.register." * isinstance(entry.value, type)
            if group == "pc" and entry.value is not None and not hint:
                hint = " Or give a LinearOperator, or a function such as a factorization's solve."
            raise OptionError(f"-{entry.name} needs the name of a component: {names}.{hint}")
        return registry.canonical_name(group, entry.value)

    def create(self, group: str, default: str) -> Any:
        """The configured component that the user chose, else a parent's default, else this."""
        return self.instantiate(group, self.chosen(group) or self.defaults.get(group, default))

    def _names(self) -> set[str]:
        """The unprefixed names of all that was given under our prefix, defaults included."""
        names = set(self.defaults)
        for prefix in self.prefixes:
            names.update(key[len(prefix) :] for key in self.entries if key.startswith(prefix))
        return names

    def instantiate(self, group: str, name: str) -> Any:
        """The component of this name, configured from these options."""
        name = registry.canonical_name(group, name)
        component = registry.load(group, name)()
        given = set()
        cls: Any = type(component)
        spelt = _spelt_options(group, name, cls)
        for option_name, option, names in spelt.among(self._names()):
            if found := self.find(names):
                setattr(component, option_name, _value(option, found[1], names[found[0]], name))
                given.add(option_name)
            elif default := next((key for key in names if key in self.defaults), None):
                setattr(component, option_name, option.parse(self.defaults[default], f"-{default}"))
        component.configure(name, self, frozenset(given))
        return component


def _value(
    option: Option,
    entry: Entry,
    translation: Mapping[str | None, Any] | None = None,
    component: str = "",
) -> Any:
    value = entry.value
    if translation and (value is None or isinstance(value, str | bool)):
        word = None if value is None or value is True else str(value).lower()
        value = translation.get(word, value)
    source = f" (in {ENVIRONMENT})" if entry.from_environment else ""
    try:
        return option.parse(value, f"-{entry.name}{source}")
    except OptionError:
        from krylith.core.unsupported import foreign_value

        if not (standin := foreign_value(component, entry.name, value)):
            raise
    text = f"In {ENVIRONMENT}: " * entry.from_environment + standin.text
    if standin.value is None:
        raise OptionError(text)
    if standin.text and not entry.warned_of:
        entry.warned_of = True
        warn(text, OptionWarning)
    return option.parse(standin.value, f"-{entry.name}{source}")
