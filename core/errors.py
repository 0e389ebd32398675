"""Errors and warnings. Each error is a KrylithError and the fitting built-in."""

from numpy.linalg import LinAlgError


class KrylithError(Exception):
    """Base of every error that krylith raises."""

    def locate(self, place: str) -> None:
        """Put the component or block in which the error arose before its message."""
        self.args = (f"{place}: {self}",)


class OptionError(KrylithError, ValueError):
    """An unknown option or component, or a bad value."""


class InputError(KrylithError, ValueError):
    """A matrix, vector or file with wrong contents."""


class InputTypeError(InputError, TypeError):
    """An argument of a kind that cannot serve."""


class FileError(KrylithError, OSError):
    """A file that cannot be opened, read or written."""


class MissingFileError(FileError, FileNotFoundError):
    """A file that does not exist."""


class UnsupportedError(InputError, NotImplementedError):
    """A component was asked for something that it cannot do."""


class FactorizationError(KrylithError, LinAlgError):
    """A preconditioner cannot be built from this matrix."""


class TooLargeError(InputError, MemoryError):
    """The result would not fit in memory, or passes a stated limit."""


class ConvergenceError(KrylithError, RuntimeError):
    """A solve failed under ``-ksp_error_if_not_converged``, or `condition` did not settle."""

    #: The `Result` that the solve reached; None for an inner solver, and from `condition`.
    result: object = None


class PluginError(KrylithError, ImportError):
    """A component or an optional dependency cannot be loaded."""


class KrylithWarning(UserWarning):
    """Base of every warning that krylith issues."""


class ConvergenceWarning(KrylithWarning, RuntimeWarning):
    """A solve ended without converging."""


class OptionWarning(KrylithWarning):
    """An option that nothing used, or a doubtful pairing of components."""
