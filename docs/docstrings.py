"""A Sphinx extension: what autodoc needs to show krylith's docstrings and compiled classes."""

import inspect
import pkgutil
import re
import textwrap
from pathlib import Path
from typing import Any

from scipy.sparse import linalg
from sphinx.util.docutils import SphinxDirective

import krylith
from krylith.core import registry
from krylith.plugins import Forwarding

_ROOT = Path(__file__).parents[1]
_ATTRIBUTES = re.compile(r"^Attributes\n-+\n((?:.+\n?)+)", re.M)
_TYPE_LAST = re.compile(r"(\.\. attribute:: .*\n)((?:(?:   .*)?\n)+?)(   :type: .*\n)")


def _escaped(line: str) -> str:
    """Bars are norms and "sub_" is a prefix, where reStructuredText would see references."""
    if ">>>" in line:
        return line
    parts = re.split(r"(``.*?``)", line)
    parts[::2] = [re.sub(r'\||(?<=\w)_(?=[" ])', r"\\\g<0>", part) for part in parts[::2]]
    return "".join(parts)


def _before_napoleon(app: Any, kind: str, name: str, _: Any, __: Any, lines: list[str]) -> None:
    """It takes what stands before an attribute's first colon for a type. Give it an empty one."""
    if kind in ("attribute", "property"):
        lines[:1] = [f": {line}" for line in lines[:1] if line]


def _after_napoleon(app: Any, kind: str, name: str, _: Any, __: Any, lines: list[str]) -> None:
    """An attribute's type moves up beside its name."""
    lines[:] = map(_escaped, _TYPE_LAST.sub(r"\1\3\2", "\n".join(lines)).split("\n"))


def _without_self(app: Any, *details: Any) -> tuple[str, str | None] | None:
    """Cython's signatures show `self` and the C types."""
    signature, returned = details[-2:]
    if signature and signature.startswith("(self"):
        return re.sub(r"self(, )?|\b\w+ (?=\w)", "", signature), returned
    return None


def _is_foreign(app: Any, kind: str, name: str, thing: Any, skip: bool, _: Any) -> bool | None:
    """krylith.scipy also passes SciPy's own names on."""
    return True if name in linalg.__all__ and thing is getattr(linalg, name) else None


class Traits(SphinxDirective):
    """The named class attributes of the enclosing compiled class, from their #: comments."""

    required_arguments, final_argument_whitespace = 1, True

    def run(self) -> Any:
        context = self.env.ref_context
        owner = pkgutil.resolve_name(f"{context['py:module']}.{context['py:class']}")
        text = ""
        for name in self.arguments[0].split():
            base = next(base for base in owner.__mro__ if name in vars(base))
            path = _ROOT.joinpath(*base.__module__.split(".")[1:]).with_suffix(".pyx")
            found = re.search(rf"((?:    #: .*\n)+)    {name} = (.*)", path.read_text("utf-8"))
            if not found:
                raise self.error(f"{path.name} has no #: comment above {name}.")
            comment = found[1].replace("    #: ", "   ")
            text += f".. attribute:: {name}\n   :value: {found[2]}\n\n{_escaped(comment)}\n"
        return self.parse_text_to_nodes(text)


class ComponentAttributes(SphinxDirective):
    """The Attributes sections of a group's components, each under the names that share it."""

    required_arguments = 1

    def run(self) -> Any:
        group = self.arguments[0]
        public_bases = (Forwarding, *getattr(krylith, registry.GROUPS[group]).__mro__)
        sharers: dict[str, list[str]] = {}
        for name in registry.components(group):
            if registry.owners(group, name) == ["krylith"]:
                for base in registry.load(group, name).__mro__:
                    found = _ATTRIBUTES.search(inspect.cleandoc(base.__doc__ or ""))
                    if found and base not in public_bases:
                        sharers.setdefault(found[1].rstrip(), []).append(f"``{name}``")
        bullets: dict[str, str] = {}
        for section, names in sharers.items():
            entries = re.sub(r"^(\w.*?)(?: : (.*))?$", _bullet, section, flags=re.M)
            bullets[", ".join(names)] = bullets.get(", ".join(names), "") + f"{entries}\n"
        text = [f"{term}\n{textwrap.indent(each, '   ')}" for term, each in bullets.items()]
        return self.parse_text_to_nodes(_escaped("\n".join(text)))


def _bullet(heading: re.Match[str]) -> str:
    return f"*   **{heading[1]}**" + (f" (*{heading[2]}*)." if heading[2] else ".")


def setup(app: Any) -> dict[str, bool]:
    app.add_directive("traits", Traits)
    app.add_directive("component-attributes", ComponentAttributes)
    app.connect("autodoc-skip-member", _is_foreign)
    app.connect("autodoc-process-signature", _without_self)
    app.connect("autodoc-process-docstring", _before_napoleon, priority=400)
    app.connect("autodoc-process-docstring", _after_napoleon, priority=600)
    return {"parallel_read_safe": True}
