"""The declaration of one option: its type, default, range and help."""

import math
import numbers
import operator
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from krylith.core.errors import OptionError
from krylith.core.suggest import did_you_mean

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}
_LARGEST_INTEGER = 2**31 - 1
_KIND_NAMES = {
    bool: "true or false",
    int: "an integer",
    float: "a number",
    str: "a word",
    tuple: "integers separated by commas",
    object: "a Python object, given in a dict of options",
}


class Option:
    """An option of a component, declared as a class attribute.

    On a configured component, the attribute holds the checked value.

    Parameters
    ----------
    default : object
        The value when the option is not given.
    help : str
        One line for ``-help`` and the reference.
    kind : type, optional
        bool, int, float, str, tuple (of integers) or object (anything that a dict
        carries). It is the type of `default` unless given, and object for None.
    minimum, maximum : float, optional
        Inclusive bounds on a number.
    above, below : float, optional
        Exclusive bounds on a number.
    choices : sequence of str, optional
        The words that a str option takes.
    objects : bool
        Whether a dict may carry an array or a callable in place of a value of `kind`.

    Examples
    --------
    >>> Option(3, "Terms of the series.", minimum=1).parse("5", "-pc_degree")
    5
    """

    def __init__(
        self,
        default: Any,
        help: str,
        *,
        kind: type | None = None,
        minimum: float | None = None,
        maximum: float | None = None,
        above: float | None = None,
        below: float | None = None,
        choices: Sequence[str] = (),
        objects: bool = False,
    ) -> None:
        self.default, self.help = default, help
        self.kind = kind or (str if choices else type(default))
        if self.kind not in _KIND_NAMES:
            self.kind = object
        self.choices, self.objects = tuple(choices), objects
        bounds = (
            ("at least", operator.ge, minimum),
            ("above", operator.gt, above),
            ("at most", operator.le, maximum),
            ("below", operator.lt, below),
        )
        self._bounds = [(word, holds, limit) for word, holds, limit in bounds if limit is not None]

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return self if instance is None else self.default

    @property
    def accepted(self) -> str:
        """What the option takes, in words."""
        if len(self.choices) == 1:
            return f"only {self.choices[0]}"
        if self.choices:
            return "one of " + ", ".join(self.choices)
        limits = " and ".join(f"{word} {limit:g}" for word, _, limit in self._bounds)
        return _KIND_NAMES[self.kind] + (f", {limits}" if limits else "")

    def parse(self, given: Any, spelling: str) -> Any:
        """Convert and check a value; None stands for an option given bare."""
        if given is None:
            if self.kind is bool:
                return True
            raise OptionError(f"{spelling} needs a value: {self.accepted}.")
        if self.objects and not isinstance(given, str | numbers.Number | np.bool_):
            return given
        try:
            value = self._convert(given)
        except (ValueError, TypeError, KeyError, OverflowError):
            hint = did_you_mean(str(given), self.choices)
            shown = show(given) if getattr(given, "ndim", 0) else repr(given)
            raise OptionError(f"{spelling} takes {self.accepted}, not {shown}.{hint}") from None
        items = value if self.kind is tuple else (value,)
        if not all(holds(item, limit) for _, holds, limit in self._bounds for item in items):
            raise OptionError(f"{spelling} takes {self.accepted}, not {given!r}.")
        return value

    def _convert(self, given: Any) -> Any:
        if self.kind is bool:
            return _TRUTH[str(given).lower()]
        if self.kind is int:
            return _integer(given)
        if self.kind is float:
            return _number(given)
        if self.kind is tuple:
            items = given.split(",") if isinstance(given, str) else np.atleast_1d(given)
            return tuple(_integer(item) for item in items)
        if isinstance(given, str) != (self.kind is str):
            raise TypeError(given)
        if self.choices:
            return {choice.lower(): choice for choice in self.choices}[given.lower()]
        return given


def _number(given: Any) -> float:
    if isinstance(given, bool) or not isinstance(given, str | numbers.Real):
        raise TypeError(given)
    value = float(given.lower().replace("d", "e") if isinstance(given, str) else given)
    if not math.isfinite(value):
        raise ValueError(given)
    return value


def _integer(given: Any) -> int:
    """Integers past 32 bits are clipped: as a count or a limit they all mean 'no end'."""
    value = _number(given)
    if not value.is_integer():
        raise ValueError(given)
    return max(-_LARGEST_INTEGER, min(int(value), _LARGEST_INTEGER))


def declared_options(cls: type) -> dict[str, Option]:
    """The options of a class by name: its own first, then those it inherits."""
    return _declared_options(cls)


@cache
def _declared_options(cls: type) -> dict[str, Option]:
    found: dict[str, Any] = {}
    for base in cls.__mro__:
        for name, value in vars(base).items():
            found.setdefault(name, value)
    return {name: value for name, value in found.items() if isinstance(value, Option)}


def show(value: Any) -> str:
    """A value as an options string would spell it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple) and all(isinstance(item, numbers.Real) for item in value):
        return ",".join(map(show, value))
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(float(value))
    if isinstance(value, str | numbers.Number):
        return str(value)
    return f"<{type(value).__name__}>"
