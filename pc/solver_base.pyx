"""A method with its matrix and preconditioner, as preconditioners see it."""

from krylith.core.demands import Demands
from krylith.core.errors import OptionError
from krylith.core.option import Option
from krylith.mat.build import build_companion, build_matrix


class _Choice(Option):
    """A flag that may also be left to krylith."""

    def parse(self, given, spelling):
        try:
            return str(Option(False, self.help).parse(given, spelling)).lower()
        except OptionError:
            return super().parse(given, spelling)


cdef class SolverBase(Inverse):
    """The base of `krylith.KSP`, which lets a preconditioner hold a solver."""

    group = "ksp"
    reuse_preconditioner = _Choice(
        None,
        "Keep the old preconditioner in an update; auto does while that is cheaper, and is the "
        "default where krylith chose it.",
        choices=("true", "false", "auto"),
    )
    distributed = True
    #: Whether the theory needs a Hermitian matrix and preconditioner.
    needs_symmetry = False
    #: Whether that Hermitian matrix may be indefinite, if the preconditioner is positive definite.
    takes_indefinite = False
    #: Whether the preconditioner may change from one application to the next.
    flexible = False
    #: A limit on the iterations that is part of the method; 1 for a single application.
    step_limit = None

    def preconditioner_options(self):
        """Our options, with what this method demands. One that does not iterate passes on."""
        if self.step_limit == 1:
            named = self.options.chosen("ksp") is not None
            demands = self.options.demands._replace(exact=named, reports_progress=False)
        else:
            demands = Demands(self.needs_symmetry, self.takes_indefinite, not self.flexible)
        return self.options.under(demands)

    @property
    def default_format(self):
        """Converting an inner matrix pays only for a method that multiplies by it."""
        return "csr" if self.step_limit == 1 else "auto"

    def attach(self, Mat A not None, Inverse preconditioner not None):
        """Take a matrix and a preconditioner that is set up for it, and set the method up."""
        if (preconditioner.size, preconditioner.is_complex) != (A.rows, A.is_complex):
            raise ValueError("The preconditioner is not set up for this matrix.")
        basis = A.null_basis()
        self.A, self.preconditioner, self.pc = A, preconditioner, preconditioner
        if basis is not None:
            from krylith.pc.projected import Projected

            hermitian = self.takes_for_hermitian(A) or (
                self.needs_symmetry and A.is_hermitian is None
            )
            self.pc = Projected(preconditioner, basis, A, hermitian)
        self.nnz = preconditioner.nnz
        self.bind(A)
        self.children[:0] = [preconditioner, A]

    def rebind(self, source, P=None):
        """Take a matrix with new values; the preconditioner keeps what it can."""
        A = build_matrix(source, self.options, self.default_format)
        self.renew_preconditioner(A, build_companion(P, A))
        self.attach(A, self.preconditioner)

    def renew_preconditioner(self, A, P, may_keep=False):
        """Update it, unless -ksp_reuse_preconditioner is true, or is auto and `may_keep`."""
        wish = self.reuse_preconditioner
        if self.step_limit != 1 and (wish == "true" or (may_keep and wish != "false")):
            self.preconditioner.postpone(P, A)
        else:
            self.preconditioner.bind(P, A)
