"""What a class must be to serve as a component."""

import inspect
import re

from krylith.core.option import Option, declared_options

#: Each group's public base class.
GROUPS = {
    "ksp": "KSP",
    "pc": "PC",
    "mat": "Mat",
    "ordering": "Ordering",
    "coarsening": "Coarsening",
}

#: The names of components and of options.
NAME = re.compile(r"[a-z][a-z0-9_]*")

# What the base classes set on an instance, and so do not show as attributes of their own.
_SET_LATER = {"ksp": ("steps_fixed",)}
# A preconditioner may leave these claims to its user.
_CLAIMS = {"pc": ("fixed", "symmetric", "indefinite")}


def base_of(cls: object, group: str) -> type | None:
    """The group's base class, if `cls` derives from it. It is known here only by its name."""
    for base in reversed(cls.__mro__) if isinstance(cls, type) else ():
        if base.__name__ == GROUPS[group] and base.__module__.startswith("krylith."):
            return base
    return None


def fault_of(cls: type, group: str) -> str | None:
    """Why a class cannot serve, as the rest of a sentence that names it; None if it can."""
    base = base_of(cls, group)
    if base is None:
        return f"is not a subclass of krylith.{GROUPS[group]}."
    if inspect.isfunction(constructor := inspect.getattr_static(cls, "__init__")):
        try:
            inspect.signature(constructor).bind(None)
        except TypeError:
            return "needs arguments for __init__. Declare each as a krylith.Option instead."
    for name in declared_options(cls):
        if not NAME.fullmatch(name):
            return f"declares the option {name!r}. A name has lower-case letters, digits and _."
        if name == "type":
            return f"declares the option 'type', but -{group}_type names the component. Rename it."
        if _hides(name, base, group):
            return (
                f"declares the option {name!r}, which hides krylith.{GROUPS[group]}.{name}. "
                "Rename it."
            )
    return None


def _hides(name: str, base: type, group: str) -> bool:
    if name in ("children", *_SET_LATER.get(group, ())):
        return True
    if name in _CLAIMS.get(group, ()) or name not in dir(base):
        return False
    return not isinstance(getattr(base, name), Option)
