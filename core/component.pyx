"""The base of every format, preconditioner, method and ordering."""

from krylith.core import tree
from krylith.core.errors import InputTypeError


cdef class Component:
    """The common base: something chosen by name, and configured by the options it declares.

    krylith builds it with no arguments, and sets one attribute for each `Option`. The first line
    of a subclass's docstring is its help.
    """

    group = ""
    #: The name under which it was chosen.
    name = ""
    #: The options under its prefix. Their attribute `demands` is the enclosing method's `Demands`.
    options = None
    #: The names of those of its options that the user gave.
    given = frozenset()

    def __cinit__(self):
        self.children = []

    def configure(self, name, options, given):
        """Take the registered name, the prefixed options and the names that the user gave."""
        self.name, self.options, self.given = name, options, given

    @property
    def prefix(self):
        """What stands before the names of its options, such as "sub_"; empty at the top."""
        return self.options.prefix if self.options else ""

    @property
    def title(self):
        """The option that chooses this component, such as '-sub_pc ilu'."""
        return f"-{self.prefix}{self.group} {self.name or type(self).__name__}"

    def describe(self):
        """Optional: return a list of lines for `view`, about what the set-up found or built."""
        return []

    def view(self):
        """The tree of components from here down, with their options and facts, as text."""
        return "\n".join(tree.draw(self))

    def __reduce__(self):
        raise InputTypeError(
            f"{self.title} cannot be pickled or copied. Send a Solver, or the matrix and the "
            "options, and build it again."
        )
