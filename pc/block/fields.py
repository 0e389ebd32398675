"""The fields of a block system: given, interlaced, or found from the diagonal."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from krylith.core.errors import InputError, OptionError
from krylith.core.option import Option
from krylith.core.options import Options
from krylith.mat.csr import CSR
from krylith.pc.block.field_solvers import inner_options
from krylith.pc.composition.index_sets import IndexSets, checked_sets

_COMPONENTS = Option((), "The places within a block that make up a field.", minimum=0)


class Fields(NamedTuple):
    """Disjoint sets that hold every row, and a name for each."""

    sets: IndexSets
    names: Sequence[str]

    @classmethod
    def numbered(cls, sets: IndexSets) -> "Fields":
        return cls(sets, [str(k) for k in range(len(sets))])

    def options(self, outer: Options, k: int, default_pc: str | None = None) -> Options:
        """Those of field k, under its name, its number, or no name for all fields alike."""
        prefixes = dict.fromkeys(
            f"fieldsplit_{word}" for word in (f"{self.names[k]}_", f"{k}_", "")
        )
        if default_pc:
            return outer.nested(tuple(prefixes), {"pc": default_pc})
        return inner_options(outer, tuple(prefixes))


def given_fields(given: Any, n: int) -> Fields:
    """From a list of index sets, or a dict of them by name."""
    if not isinstance(given, Mapping):
        return Fields.numbered(checked_sets(given, n, "field", may_overlap=False))
    names = [str(name).lower() for name in given]
    for k, name in enumerate(names):
        misnumbered = name.isdigit() and name != str(k)
        if not re.fullmatch(r"\w+", name, re.ASCII) or misnumbered or name in names[:k]:
            raise InputError(
                f"Field {k} cannot be named {name!r}. A name becomes part of a prefix: it has "
                "letters, digits and _, and differs from the other fields' names and numbers."
            )
    return Fields(checked_sets(given.values(), n, "field", may_overlap=False, names=names), names)


def read_groups(options: Options) -> list[tuple[int, ...]]:
    """The values of -pc_fieldsplit_0_fields, -pc_fieldsplit_1_fields and so on."""
    groups: list[tuple[int, ...]] = []
    while found := options.find(f"pc_{word}{len(groups)}_fields" for word in ("", "fieldsplit_")):
        groups.append(_COMPONENTS.parse(found[1].value, f"-{found[1].name}"))
    return groups


def interlaced_fields(n: int, block_size: int | None, groups: list[tuple[int, ...]]) -> Fields:
    """Row i is at place i % block_size. Each group of places is a field; by default, each place."""
    places = [place for group in groups for place in group]
    size = block_size or max(places, default=0) + 1
    if n % size:
        raise InputError(f"The block size {size} does not divide the {n:,} rows of the matrix.")
    if not n:
        return Fields.numbered(IndexSets.of_arrays([]))
    field_at = np.arange(size)
    if groups:
        if max(places, default=0) >= size:
            raise OptionError(f"A block of size {size} has no place {max(places)}; count from 0.")
        counts = np.bincount(places, minlength=size)
        if (wrong := np.flatnonzero(counts != 1)).size:
            fault = "overlap in" if counts[wrong[0]] else "leave out"
            raise OptionError(
                f"The fields {fault} place {wrong[0]} of each block. "
                "Name each place in exactly one -pc_fieldsplit_N_fields."
            )
        field_at[places] = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return Fields.numbered(IndexSets.of_labels(np.tile(field_at, n // size)))


def saddle_point_fields(A: CSR) -> Fields:
    """The second field has the zeros of the diagonal; without any, its rarer sign."""
    diagonal = A.diagonal()
    second = diagonal == 0
    if not second.any():
        # Constraints are fewer than the unknowns that they constrain.
        second = min(diagonal.real < 0, diagonal.real > 0, key=np.count_nonzero)
    if A.rows and (second.all() or not second.any()):
        raise InputError(
            "No fields were given, and the diagonal shows none: "
            f"{'none' if diagonal.all() else 'all'} of it is zero. Give "
            "-pc_fieldsplit_block_size, or index sets as pc_fields in a dict of options."
        )
    return Fields.numbered(IndexSets.of_labels(second.astype(np.int32)))


def is_saddle_point(A: CSR, sets: IndexSets) -> bool:
    """Whether of two fields, the second has a zero on its diagonal or the opposite sign."""
    if len(sets) != 2:
        return False
    first, second = (A.diagonal()[rows] for rows in sets)
    signs = np.concatenate([np.sign(first.real), -np.sign(second.real)])
    return not second.all() or bool(abs(signs.sum()) == signs.size)
