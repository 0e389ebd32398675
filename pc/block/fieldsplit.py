"""Block preconditioners with a solver for each field."""

from krylith.core.arrays import Array
from krylith.core.errors import InputError, OptionError, OptionWarning
from krylith.core.option import Option
from krylith.core.options import Options
from krylith.core.warn import warn
from krylith.mat.base import Mat
from krylith.mat.canonical import from_scipy
from krylith.mat.csr import CSR
from krylith.mat.nullspace import pinned, supported_on
from krylith.pc.block.field_solvers import FieldSolvers, inner_options
from krylith.pc.block.fields import (
    Fields,
    given_fields,
    interlaced_fields,
    is_saddle_point,
    read_groups,
    saddle_point_fields,
)
from krylith.pc.block.schur import Blocks
from krylith.pc.block.schur_solver import SchurSolver
from krylith.pc.composition.blame import Blame
from krylith.pc.composition.block_solves import Additive, Multiplicative
from krylith.pc.composition.circuit import Signal, circuit
from krylith.pc.forwarding import Forwarding

_SCHUR_OPTIONS = frozenset({"schur_fact_type", "schur_precondition", "schur_scale"})


class FieldSplit(Forwarding):
    """A solver for each field, by -fieldsplit_0_pc and so on (auto), or a Schur complement.

    For the matrix [[B, F], [E, C]], the Schur complement is S = C - E inverse(B) F.
    Murphy, Golub and Wathen, SIAM J. Sci. Comput. 21 (2000); Benzi, Golub and Liesen,
    Acta Numerica 14 (2005).

    Attributes
    ----------
    index_sets : sequence of arrays
        The rows of each field.
    """

    fields = Option(None, "The index sets of the fields: a list, or a dict by name.")
    block_size = Option(
        None,
        "Row i is in field i % block_size; -pc_fieldsplit_0_fields 0,1 and so on group these.",
        kind=int,
        minimum=1,
    )
    detect_saddle_point = Option(
        False, "The rows with a zero diagonal are field 1, as when no fields are given."
    )
    variant = Option(
        "auto",
        "How the fields combine; auto is schur for a saddle point, else multiplicative.",
        choices=("auto", "additive", "multiplicative", "symmetric_multiplicative", "schur"),
    )
    schur_fact_type = Option(
        "auto",
        "The block factors to use; auto is full, or diag where MINRES needs definiteness.",
        choices=("auto", "diag", "lower", "upper", "full"),
    )
    schur_precondition = Option(
        "auto",
        "What preconditions S: C - E inverse(diag B) F (selfp), the least-squares commutator "
        "(lsc), C (a11), S formed (full), its product alone (self), or a matrix; auto is lsc "
        "where C = 0 and the field has no preconditioner options, else selfp.",
        choices=("auto", "selfp", "lsc", "a11", "full", "self", "user"),
        objects=True,
    )
    schur_scale = Option(
        None, "The factor on inverse(S) in diag; by default the sign of S.", kind=float
    )

    def configure(self, name: str, options: Options, given: frozenset[str]) -> None:
        super().configure(name, options, given)
        self._groups = read_groups(options)

    def setup(self, A: Mat) -> None:
        self._start(self._find_fields(A.to_csr()))
        self._factor(A)

    def update(self, A: Mat) -> None:
        # Only fields found from the diagonal can move.
        fields = self._find_fields(A.to_csr()) if self.fields is None else self._fields
        if not fields.sets.same_as(self.index_sets):
            self._start(fields)
        self._factor(A)

    def _find_fields(self, A: CSR) -> Fields:
        interlaced = self.block_size is not None or bool(self._groups)
        if self.fields is not None and (interlaced or self.detect_saddle_point):
            raise OptionError("The fields are given in two ways. Keep pc_fields alone.")
        if self.fields is not None:
            return given_fields(self.fields, A.rows)
        if interlaced and not self.detect_saddle_point:
            return interlaced_fields(A.rows, self.block_size, self._groups)
        # PETSc takes the block size from the matrix.
        by_diagonal = self.detect_saddle_point or not A.diagonal().all()
        if not by_diagonal and (found := self.options.find(["mat_block_size"])):
            size = type(self).block_size.parse(found[1].value, f"-{found[1].name}")
            return interlaced_fields(A.rows, size, [])
        return saddle_point_fields(A)

    def _start(self, fields: Fields) -> None:
        self._fields, self.index_sets, self._solvers = fields, fields.sets, FieldSolvers()
        self._schur: SchurSolver | None = None

    def _factor(self, A: Mat) -> None:
        entries, solvers = A.to_csr(), self._solvers.in_use
        solvers.clear()
        self._form = self._chosen_variant(entries)
        if self._form == "schur":
            self._factor_schur(entries, A.null_basis())
        else:
            self._factor_relaxation(entries, A.null_basis())
        self.children = list(solvers)
        self.symmetric = self.symmetric and all(solver.symmetric for solver in solvers)
        self.fixed = all(solver.fixed for solver in solvers)
        self.nnz += sum(solver.nnz for solver in solvers)

    def _chosen_variant(self, A: CSR) -> str:
        sets, variant = self.index_sets, self.variant
        schur_options = sorted(self.given & _SCHUR_OPTIONS)
        if not A.rows:
            return "additive"
        if variant == "auto" and (schur_options or is_saddle_point(A, sets)):
            variant = "schur"
        if variant == "schur" and len(sets) != 2:
            raise InputError(
                f"A Schur complement needs 2 fields, not {len(sets)}. "
                "Merge some, and split them again with -fieldsplit_0_pc fieldsplit."
            )
        if variant != "schur" and schur_options:
            name = f"-{self.prefix}pc_{schur_options[0]}"
            warn(f"The option {name} was not used: the variant is {variant}.", OptionWarning)
        if variant == "auto":
            return "symmetric_" * bool(self.options.demands.symmetric) + "multiplicative"
        return variant

    def _factor_relaxation(self, A: CSR, null_basis: Array | None) -> None:
        sets, blame = self.index_sets, Blame(self.title, "field")
        for k, rows in enumerate(sets):
            block = pinned(
                from_scipy(A.scipy_view()[rows][:, rows]), supported_on(null_basis, rows)
            )
            self._solvers.for_matrix(self._fields.options(self.options, k), block)
        solvers, self.nnz = self._solvers.in_use, 0
        if self._form == "additive":
            # Fields are few and unequal, so the threads are left to their solvers.
            self.action, self.symmetric = Additive(A, sets, solvers, blame, concurrent=False), True
        else:
            and_back = self._form == "symmetric_multiplicative"
            self.action = Multiplicative(A, sets, solvers, blame, and_back)
            self.symmetric = and_back and A.is_hermitian

    def _factor_schur(self, A: CSR, null_basis: Array | None) -> None:
        first, second = self.index_sets
        blocks = Blocks.of(A, first, second)
        B = pinned(blocks.B, supported_on(null_basis, first))
        B_solver = upper_solver = self._solvers.for_matrix(self._fields.options(self.options, 0), B)
        word = self.schur_precondition if isinstance(self.schur_precondition, str) else None
        options = self._fields.options(self.options, 1, "none" if word == "self" else None)
        self._schur = S = self._schur_solver(options, blocks, automatic=word == "auto")
        S.take(blocks, B, B_solver, None if null_basis is None else null_basis[second])
        kind = self.schur_fact_type
        if kind == "auto":
            kind = "diag" if S.sign < 0 and self.options.demands.symmetric else "full"
        if kind == "full" and options.mentions("upper_"):
            upper_solver = self._solvers.for_matrix(inner_options(options, "upper_"), B)
        if self.schur_scale == 0:
            raise OptionError(f"-{self.prefix}pc_schur_scale 0 would make the result singular.")
        scale = S.sign * ((self.schur_scale or S.sign) if kind == "diag" else 1)

        def formula(r: Signal) -> Signal:
            r0, r1 = r[first], r[second]
            z0 = r0.through(B_solver)
            if kind in ("lower", "full"):
                r1 = r1 - z0.through(blocks.E)
            z1 = scale * r1.through(S.solver)
            if kind == "upper":
                z0 = (r0 - z1.through(blocks.F)).through(B_solver)
            elif kind == "full":
                z0 = z0 - z1.through(blocks.F).through(upper_solver)
            return z0.placed(first, A.rows) + z1.placed(second, A.rows)

        self.action, self.nnz = circuit(A, formula), S.nnz
        balanced = kind == "full" and blocks.is_hermitian and upper_solver is B_solver
        self.symmetric = kind == "diag" or balanced
        self._form = f"schur, {kind} factorization, S preconditioned by {S.source}"

    def _schur_solver(self, options: Options, blocks: Blocks, automatic: bool) -> SchurSolver:
        if not automatic:
            source = self.schur_precondition
            return self._schur or SchurSolver(options, source, self._solvers, scaled=False)
        # The iterations with selfp grow like 1/h on Stokes, and with the commutator far less.
        addressed = options.mentions("pc") or options.mentions("mat_schur_complement")
        commutes = not (addressed or blocks.C.data.any())
        named = options.chosen("pc") == "lsc" or options.mentions("pc_lsc")
        source = "lsc" if commutes or named else "selfp"
        if self._schur and self._schur.source == source:
            return self._schur
        self._solvers.forget(options)
        return SchurSolver(options, source, self._solvers, scaled=commutes)

    def describe(self) -> list[str]:
        sizes = zip(self._fields.names, self.index_sets.sizes, strict=True)
        return [self._form, ", ".join(f"field {name}: {size:,} rows" for name, size in sizes)]
