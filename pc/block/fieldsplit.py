"""Block preconditioners with a solver for each field."""

from dataclasses import replace
from typing import Any

from krylith.core.arrays import Array
from krylith.core.errors import InputError, OptionError, OptionWarning
from krylith.core.option import Option
from krylith.core.options import Options
from krylith.core.warn import warn
from krylith.mat.algebra import Share, offers_entries, share_of
from krylith.mat.base import Mat
from krylith.mat.nullspace import supported_on
from krylith.pc.base import Inverse
from krylith.pc.block.components import vector_solver
from krylith.pc.block.field import Field
from krylith.pc.block.schur import Blocks, is_zero, sign_of
from krylith.pc.block.schur_solver import SchurSolver, suited_source
from krylith.pc.block.splits import (
    Split,
    given_split,
    interlaced_split,
    is_saddle_point,
    read_groups,
    saddle_point_split,
)
from krylith.pc.composition.blame import Blame
from krylith.pc.composition.block_solves import Additive, Multiplicative
from krylith.pc.composition.circuit import Signal, circuit
from krylith.pc.composition.index_sets import IndexSets
from krylith.pc.composition.inner import Composed, InnerSolvers
from krylith.pc.composition.nodes import matrix_block_size

_SCHUR_OPTIONS = frozenset({"schur_fact_type", "schur_precondition", "schur_scale"})


class FieldSplit(Composed):
    """A solver for each field, by -fieldsplit_0_pc and so on, or a Schur complement.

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
        "The block factors to use; auto is diag where MINRES needs definiteness, upper for a "
        "saddle point whose S is left to the default, else full.",
        choices=("auto", "diag", "lower", "upper", "full"),
    )
    schur_precondition = Option(
        "auto",
        "What preconditions S: C - E inverse(diag B) F (selfp), the least-squares commutator "
        "(lsc), C (a11), S formed (full), its product alone (self), or a matrix; auto suits "
        "the first field, and is selfp where the second has preconditioner options.",
        choices=("auto", "selfp", "lsc", "a11", "full", "self", "user"),
        objects=True,
    )
    schur_scale = Option(
        None, "The factor on inverse(S) in diag; by default the sign of S.", kind=float
    )

    index_sets: IndexSets

    def configure(self, name: str, options: Options, given: frozenset[str]) -> None:
        super().configure(name, options, given)
        self._groups = read_groups(options)

    def setup(self, A: Mat) -> None:
        self._split: Split | None = None
        super().setup(A)

    def compose(self, A: Mat) -> None:
        given = self.system_matrix
        system = given if given and offers_entries(given) else A
        diagonal, null_basis = system.diagonal(), (given or A).null_basis()
        self._follow_split(A, diagonal)
        self._form = self._chosen_variant(diagonal)
        if self._form == "schur":
            self._compose_schur(system, A, null_basis)
        else:
            self._compose_relaxation(system, A, null_basis)

    def _follow_split(self, A: Mat, diagonal: Array) -> None:
        # Only fields found from the diagonal can move.
        if self._split is not None and self.fields is not None:
            return
        split = self._find_split(A, diagonal)
        if self._split is None or not A.space.reducer.all(split.sets.same_as(self.index_sets)):
            self._split, self.index_sets, self.solvers = split, split.sets, InnerSolvers()
            self._schur: SchurSolver | None = None

    def _find_split(self, A: Mat, diagonal: Array) -> Split:
        interlaced, reducer = self.block_size is not None or bool(self._groups), A.space.reducer
        if self.fields is not None and (interlaced or self.detect_saddle_point):
            raise OptionError("The fields are given in two ways. Keep pc_fields alone.")
        if self.fields is not None:
            return given_split(self.fields, A.space)
        if interlaced and not self.detect_saddle_point:
            return interlaced_split(A.space, self.block_size, self._groups)
        by_diagonal = self.detect_saddle_point or not reducer.all(diagonal.all())
        if not by_diagonal and (size := matrix_block_size(self.options)):
            return interlaced_split(A.space, size, [])
        return saddle_point_split(diagonal, reducer)

    def _chosen_variant(self, diagonal: Array) -> str:
        sets, variant, reducer = self.index_sets, self.variant, self.space.reducer
        schur_options = sorted(self.given & _SCHUR_OPTIONS)
        self._is_saddle = is_saddle_point(diagonal, sets, reducer)
        if not len(sets):
            return "additive"
        if variant == "auto" and (schur_options or self._is_saddle):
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

    def _options_of(self, k: int, defaults: dict[str, Any] | None = None) -> Options:
        assert self._split is not None
        return self._split.options(self.options, k, defaults)

    def _field(
        self, k: int, blocks: tuple[Share, Share], hermitian: bool, null_basis: Array | None
    ) -> Field:
        """Field k, from the blocks of the system and of P."""
        of_system, of_P = blocks
        null = supported_on(null_basis, self.index_sets[k], of_P.total)
        system = None if of_system is of_P else of_system.pinned(null).system()
        return Field(of_P.pinned(null), hermitian, system)

    def _compose_relaxation(self, A: Mat, P: Mat, null_basis: Array | None) -> None:
        sets, blame, of_P = self.index_sets, Blame(self.title, "field"), share_of(P)
        of_system = of_P if A is P else share_of(A)
        for k, rows in enumerate(sets):
            block = of_P.block(rows, rows)
            blocks = block if A is P else of_system.block(rows, rows), block
            field = self._field(k, blocks, bool(P.is_hermitian), null_basis)
            field.solver(self.solvers, self._options_of(k))
        solvers, and_back = self.solvers.in_use, self._form == "symmetric_multiplicative"
        self.symmetric = self._form == "additive" or (and_back and bool(A.is_hermitian))

        def sweep(r: Signal) -> Signal:
            turns = [*range(len(sets)), *reversed(range(len(sets) - 1 if and_back else 0))]
            z = r[sets[0]].through(solvers[0]).placed(sets[0], A.rows)
            for k in turns[1:]:
                z = z + (r - z.through(A))[sets[k]].through(solvers[k]).placed(sets[k], A.rows)
            return z

        if self._form == "additive":
            # Fields are few and unequal, so the threads are left to their solvers.
            self.action = Additive(A, sets, solvers, blame, concurrent=False)
        elif A.space.reducer.ranks == 1:
            self.action = Multiplicative(A.to_csr(), sets, solvers, blame, and_back)
        else:
            self.action = circuit(A, sweep)

    def _compose_schur(self, A: Mat, P: Mat, null_basis: Array | None) -> None:
        first, second = self.index_sets
        system = blocks = Blocks.of(share_of(A), first, second, bool(A.is_hermitian))
        if P is not A:
            blocks = Blocks.of(share_of(P), first, second, bool(P.is_hermitian))
        B = self._field(0, (system.B, blocks.B), blocks.is_hermitian, null_basis)
        B_solver, components = vector_solver(B, self.solvers, self._options_of(0))
        options = self._options_of(1, {"pc": "none"} if self._names("self") else None)
        self._schur = S = self._schur_solver(options, system, blocks, B, B_solver)
        if S.automatic and is_zero(blocks.F):
            hermitian = blocks.is_hermitian and system.is_hermitian
            blocks = replace(blocks, F=system.F, E=system.E, is_hermitian=hermitian)
        S.take(system, blocks, B, B_solver, None if null_basis is None else null_basis[second])
        kind, upper_solver, (F, E) = self._factorization(S, B), B_solver, system.couplings
        if kind == "full" and options.mentions("upper_"):
            upper_solver = B.solver(self.solvers, options.nested("upper_"))
        if self.schur_scale == 0:
            raise OptionError(f"-{self.prefix}pc_schur_scale 0 would make the result singular.")
        scale = S.sign * ((self.schur_scale or S.sign) if kind == "diag" else 1)

        def formula(r: Signal) -> Signal:
            r0, r1 = r[first], r[second]
            z0 = r0.through(B_solver)
            if kind in ("lower", "full"):
                r1 = r1 - z0.through(E)
            z1 = scale * r1.through(S.solver)
            if kind == "upper":
                z0 = (r0 - z1.through(F)).through(B_solver)
            elif kind == "full":
                z0 = z0 - z1.through(F).through(upper_solver)
            return z0.placed(first, A.rows) + z1.placed(second, A.rows)

        self.action, self.nnz = circuit(A, formula), S.nnz
        balanced = kind == "full" and system.is_hermitian and upper_solver is B_solver
        self.symmetric = kind == "diag" or balanced
        self._form = f"schur, {kind} factorization, S preconditioned by {S.source}"
        if components > 1:
            self._form += f"; one solver for the {components} components of field 0"

    def _names(self, source: str) -> bool:
        return isinstance(self.schur_precondition, str) and self.schur_precondition == source

    def _schur_solver(
        self, options: Options, system: Blocks, blocks: Blocks, B: Field, B_solver: Inverse
    ) -> SchurSolver:
        if not self._names("auto"):
            return self._schur or SchurSolver(options, self.schur_precondition, self.solvers, False)
        addressed = options.mentions("pc") or options.mentions("mat_schur_complement")
        replaces_C = is_zero(system.C) or is_zero(blocks.F)
        if options.chosen("pc") == "lsc" or options.mentions("pc_lsc") or options.mentions("lsc_"):
            source = "lsc"
        elif blocks is not system and replaces_C and not is_zero(blocks.C):
            source, addressed = "a11", False
        elif addressed or not self._is_saddle:
            source = "selfp"
        else:
            source = suited_source(system, blocks, B, B_solver, options.demands.positive)
        if self._schur and self._schur.source == source:
            return self._schur
        return SchurSolver(options, source, self.solvers, not addressed)

    def _factorization(self, S: SchurSolver, B: Field) -> str:
        demands = self.options.demands
        if self.schur_fact_type != "auto":
            return self.schur_fact_type
        if demands.symmetric:
            return "diag" if S.sign < 0 and (demands.positive or sign_of(B.share) > 0) else "full"
        # With a rough S, the second solve with B saves hardly an iteration.
        rough = S.automatic and self._is_saddle and S.solver.step_limit == 1 and S.source != "full"
        return "upper" if rough and not S.options.mentions("upper_") else "full"

    def describe(self) -> list[str]:
        assert self._split is not None
        sizes = zip(self._split.names, self.index_sets.sizes, strict=True)
        return [self._form, ", ".join(f"field {name}: {size:,} rows" for name, size in sizes)]
