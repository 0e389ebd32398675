"""From what the caller gave to lists of problems and solvers, with the sweeps written out."""

import math
import os
import re
import shlex
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import krylith
from krylith.core.arrays import Array, as_scalars
from krylith.core.errors import InputError, OptionError
from krylith.core.option import show
from krylith.core.options import GENERAL
from krylith.core.unused import GROUP_IN_NAME
from krylith.mat.canonical import canonical
from krylith.mat.io.contents import Contents
from krylith.solving.problems import load_problem, require_problem, right_hand_side, solver_input

MAX_SWEEP = 100_000
_BRACES = re.compile(r"\{([^{}]*)\}")


def sweep(text: str) -> list[str]:
    """Every combination of the choices in braces; the last varies fastest."""
    parts = _BRACES.split(text)
    if any(brace in part for part in parts[::2] for brace in "{}"):
        raise OptionError(f"The braces in {text!r} do not pair up. A sweep is like {{1e-2,1e-3}}.")
    choices = [
        [choice.strip() for choice in part.split(",")] if position % 2 else [part]
        for position, part in enumerate(parts)
    ]
    if [""] in choices[1::2]:
        raise OptionError(f"A sweep in {text!r} has no values.")
    _require_few(choices)
    return ["".join(chosen).strip() for chosen in product(*choices)]


def _require_few(choices: list[list[Any]]) -> None:
    if (count := math.prod(map(len, choices))) > MAX_SWEEP:
        raise OptionError(f"A sweep has {count:,} combinations; the limit is {MAX_SWEEP:,}.")


def _distinct(labels: Iterable[str]) -> list[str]:
    """Repeated labels are numbered, since tables and plots go by them."""
    seen: dict[str, int] = {}
    numbered = []
    for label in labels:
        seen[label] = seen.get(label, 0) + 1
        numbered.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    return numbered


def solvers_of(given: Any) -> dict[str, Any]:
    """The options or the function of each solver, by its label."""
    if given is None:
        raise OptionError(
            "The solvers come third, as in compare(A, b, ['-pc jacobi', '-pc ilu']); b may be None."
        )
    if _is_labelled(given):
        named = [pair for label, solver in given.items() for pair in _under(str(label), solver)]
        labels, solvers = zip(*named, strict=True)
        return dict(zip(_distinct(labels), solvers, strict=True))
    single = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    expanded = [each for options in ([given] if single else given) for each in _expanded(options)]
    if not expanded:
        raise OptionError("The list of solvers is empty.")
    return dict(zip(_distinct(map(_spelled, expanded)), expanded, strict=True))


def _is_labelled(given: Any) -> bool:
    """Whether a dict holds solvers by their labels, and not one solver's options."""
    if not isinstance(given, Mapping) or not given:
        return False
    names = (str(key).lstrip("-").lower() for key in given)
    if any(
        name in GENERAL or (name.isidentifier() and GROUP_IN_NAME.search(name)) for name in names
    ):
        return False
    return all(
        re.match(r"\s*($|\{|--?[a-zA-Z])", each)
        if isinstance(each, str)
        else each is None or callable(each) or isinstance(each, Mapping | list | tuple)
        for each in given.values()
    )


def _under(label: str, solver: Any) -> list[tuple[str, Any]]:
    swept = _expanded(solver)
    return [(f"{label}: {_spelled(each)}" if len(swept) > 1 else label, each) for each in swept]


def _expanded(options: Any) -> list[Any]:
    if callable(options):
        return [options]
    if options is None or isinstance(options, str):
        return sweep(options or "")
    if not isinstance(options, Mapping | list | tuple):
        raise OptionError(
            f"A solver is a string, a list or a dict of options, or a function, not {options!r}."
        )
    values = options.values() if isinstance(options, Mapping) else options
    choices = [sweep(value) if isinstance(value, str) else [value] for value in values]
    _require_few(choices)
    if isinstance(options, Mapping):
        return [dict(zip(options, chosen, strict=True)) for chosen in product(*choices)]
    return [list(chosen) for chosen in product(*choices)]


def _spelled(options: Any) -> str:
    if callable(options):
        function = getattr(options, "func", options)
        return str(getattr(function, "__name__", type(function).__name__))
    if isinstance(options, Mapping):
        pairs = [(f"-{str(name).lstrip('-')}", value) for name, value in options.items()]
        options = [word for pair in pairs for word in pair if word is not None]
    if not isinstance(options, str):
        options = " ".join(shlex.quote(w) if isinstance(w, str) else show(w) for w in options)
    return options or "(defaults)"


class Problem(NamedTuple):
    """A matrix and its b. Those in files are read only when their turn comes."""

    source: Any
    b: Any

    def load(self) -> tuple[Any, Array]:
        A = self.source
        if _is_word(A):
            contents = load_problem(os.fspath(A))
        else:
            contents = Contents(as_scalars(A, "A") if isinstance(A, list | tuple) else A)
            if sparse.issparse(A):
                canonical(A)  # SciPy's product would crash this process on corrupt indices.
            elif isinstance(A, Mapping):
                contents = Contents(krylith.matrix(A, "-mat elemental"))
        if self.b is not None and not _is_word(self.b):
            return solver_input(contents), as_scalars(self.b, "b")
        path = None if self.b is None else os.fspath(self.b)
        return solver_input(contents), right_hand_side(contents, path)[0]


def _is_word(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_matrix(value: Any) -> bool:
    """As opposed to a row of a dense matrix that is written as nested lists."""
    if isinstance(value, list | tuple):
        return bool(value) and (_is_word(value[0]) or not np.isscalar(value[0]))
    return _is_word(value) or isinstance(value, Mapping) or len(getattr(value, "shape", ())) == 2


def _is_pair(value: Any) -> bool:
    return isinstance(value, tuple) and len(value) == 2 and _is_matrix(value[0])


def problems_of(given: Any, b: Any) -> dict[str, Problem]:
    """Each problem by its label."""
    if isinstance(given, Iterable) and iter(given) is given:
        given = list(given)
    named: list[tuple[Any, Any]]
    if isinstance(given, Mapping) and not sparse.issparse(given) and "elements" not in given:
        named = list(given.items())
    elif isinstance(given, list | tuple) and all(map(_is_matrix, given)):
        named = [(None, each) for each in given]
    elif _is_pair(given):
        return _labelled([(None, *given)], "A")
    else:
        return _labelled([(None, given, b)], "A")
    if not named:
        raise InputError("The list of matrices is empty.")
    sides = _sides([name for name, _ in named], b)
    return _labelled(
        [
            (name, *each) if _is_pair(each) else (name, each, side)
            for (name, each), side in zip(named, sides, strict=True)
        ],
        "A{}",
    )


def _sides(names: list[Any], b: Any) -> list[Any]:
    if isinstance(b, Mapping) and not sparse.issparse(b):
        if unknown := [key for key in b if key not in names]:
            raise InputError(f"b has the key {unknown[0]!r}, and no matrix has that name.")
        return [b.get(name) for name in names]
    if not isinstance(b, list | tuple) or any(np.isscalar(e) and not _is_word(e) for e in b):
        return [b] * len(names)
    if len(b) != len(names):
        raise InputError(f"There are {len(names)} matrices and {len(b)} right-hand sides.")
    return list(b)


def _labelled(entries: list[tuple[Any, Any, Any]], unnamed: str) -> dict[str, Problem]:
    labels, short, problems = [], [], []
    for position, (name, source, b) in enumerate(entries):
        if _is_word(b):
            require_problem(os.fspath(b))
        for each in _words(os.fspath(source)) if _is_word(source) else [source]:
            own = each if _is_word(each) else unnamed.format(position)
            labels.append(own if name is None else str(name))
            short.append(os.path.basename(own) if name is None else str(name))
            problems.append(Problem(each, b))
    # A file goes by its last name, unless two would then be alike.
    labels = short if len(set(short)) == len(set(labels)) else labels
    return dict(zip(_distinct(labels), problems, strict=True))


def _words(path: str) -> list[str]:
    """The problems that a path or a sweep names, each of which must exist."""
    words = [path] if os.path.exists(path) else sweep(path)
    for word in words:
        require_problem(word)
    return words
