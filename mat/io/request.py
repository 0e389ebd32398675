"""What the caller says of a file, where its content does not tell."""

from typing import Any, NamedTuple

import numpy as np

from krylith.core.errors import InputError
from krylith.core.suggest import did_you_mean

LISTS = ("entries", "symmetric-entries", "hypre", "abaqus")
SCALARS = ("float64", "complex128", "float32", "complex64")


class Request(NamedTuple):
    #: The variable, member or object to read.
    name: str | None = None
    #: One of LISTS.
    format: str | None = None
    #: One of SCALARS: how a PETSc file stores its values.
    dtype: str | None = None
    #: Whether only a square matrix will do, so that a narrow table may be a list of entries.
    square: bool = False

    @classmethod
    def checked(cls, name: str | None, format: Any, dtype: Any) -> "Request":
        if format is not None and format not in LISTS:
            raise InputError(
                f"format is one of {', '.join(LISTS)}, not {format!r}."
                f"{did_you_mean(str(format), LISTS)} Other formats show in the file's content."
            )
        try:
            scalar = None if dtype is None else np.dtype(dtype).name
        except (TypeError, ValueError):
            scalar = ""
        if scalar is not None and scalar not in SCALARS:
            raise InputError(f"dtype is one of {', '.join(SCALARS)}, not {dtype!r}.")
        return cls(name, format, scalar)

    def with_name_as(self, field: str, choices: tuple[str, ...]) -> "Request":
        """The command line has only FILE:NAME, which so may give a format or a scalar type."""
        changes: dict[str, Any] = {"name": None, field: self.name}
        return self._replace(**changes) if self.name in choices else self
