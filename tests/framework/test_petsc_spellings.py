"""Strings written for PETSc run unchanged, or say what stands in their way."""

import pytest
from support import right_hand_side

import krylith
from krylith import gallery
from krylith.core import aliases, registry
from krylith.core.option import declared_options

A = gallery.poisson2d(16)
SAME = {
    "-ksp_type bcgs -pc_type ilu -pc_factor_levels 2": "-ksp bicgstab -pc ilu -pc_levels 2",
    "-ksp_type gmres -ksp_gmres_restart 9 -ksp_pc_side left -pc_type none": (
        "-ksp gmres -ksp_restart 9 -ksp_side left -pc none"
    ),
    "-ksp_type lgmres -ksp_gmres_restart 9 -ksp_lgmres_augment 3 -pc_type none": (
        "-ksp lgmres -ksp_restart 9 -ksp_augment 3 -pc none"
    ),
    "-ksp_norm_type default -ksp_max_it unlimited -pc_type jacobi -pc_jacobi_fixdiagonal 0": (
        "-ksp_max_it 1e10 -pc jacobi"
    ),
    "-pc_type gamg -pc_gamg_type classical": "-pc amg -pc_coarsening classical",
    "-pc_type gamg -pc_gamg_threshold -1": "-pc amg -pc_threshold 0",
    "-ksp_type fcg -ksp_fcg_mmax 5 -pc_type none": "-ksp fcg -ksp_directions 5 -pc none",
    "-ksp_type richardson -ksp_richardson_scale 0.9 -pc_type sor -pc_sor_forward "
    "-pc_sor_omega 1.5": "-ksp richardson -ksp_omega 0.9 -pc sor -pc_sweep forward -pc_omega 1.5",
    "-ksp_type chebyshev -ksp_chebyshev_eigenvalues .01,2 -pc_type jacobi -pc_jacobi_fixdiagonal": (
        "-ksp chebyshev -ksp_eigenvalues .01,2 -pc jacobi -pc_zero_diagonal one"
    ),
    "-pc_type ilu -pc_factor_shift_type NONZERO -pc_factor_mat_ordering_type rcm": (
        "-pc ilu -pc_pivot_repair shift -pc_ordering rcm"
    ),
    "-ksp_type preonly -pc_type lu -pc_factor_mat_ordering_type nd -mat_type aij": (
        "-ksp preonly -pc lu -pc_ordering nd -mat csr"
    ),
    "-pc_type bjacobi -pc_bjacobi_blocks 4 -sub_pc_type icc -sub_pc_factor_levels 1": (
        "-pc bjacobi -pc_blocks 4 -sub_pc icc -sub_pc_levels 1"
    ),
    "-pc_type asm -pc_asm_blocks 4 -pc_asm_overlap 2 -pc_asm_type restrict -sub_ksp_type preonly": (
        "-pc asm -pc_blocks 4 -pc_overlap 2 -pc_variant restricted"
    ),
    "-pc_type ksp -ksp_ksp_type cg -ksp_ksp_rtol 0.1 -ksp_pc_type jacobi": (
        "-pc ksp -inner_ksp cg -inner_ksp_rtol 0.1 -inner_pc jacobi"
    ),
    "-pc_type composite -pc_composite_type multiplicative -pc_composite_pcs jacobi,ilu "
    "-sub_1_pc_factor_levels 1": (
        "-pc composite -pc_variant multiplicative -pc_parts jacobi,ilu -sub_1_pc_levels 1"
    ),
    "-pc_type gamg -pc_gamg_agg_nsmooths 1 -pc_gamg_coarse_eq_limit 10 -pc_mg_cycle_type w "
    "-pc_mg_levels 3 -mg_levels_ksp_type chebyshev -mg_levels_ksp_max_it 2 "
    "-mg_levels_pc_type jacobi -mg_coarse_pc_type lu": (
        "-pc amg -pc_aggregation smoothed -pc_coarse_size 10 -pc_cycle w -pc_levels 3 "
        "-smoother_ksp chebyshev -smoother_ksp_max_it 2 -smoother_pc jacobi -coarse_pc lu"
    ),
    "-pc_type fieldsplit -pc_fieldsplit_block_size 2 -pc_fieldsplit_type schur "
    "-pc_fieldsplit_schur_fact_type lower -pc_fieldsplit_schur_precondition selfp "
    "-fieldsplit_0_pc_type lu -fieldsplit_1_ksp_type preonly": (
        "-pc fieldsplit -pc_block_size 2 -pc_variant schur -pc_schur_fact_type lower "
        "-pc_schur_precondition selfp -fieldsplit_0_pc lu -fieldsplit_1_ksp preonly"
    ),
}


@pytest.mark.parametrize("spelt_for_petsc", SAME)
def test_petscs_string_builds_the_same_solver(spelt_for_petsc):
    solver = krylith.Solver(A, spelt_for_petsc)
    assert solver.view() == krylith.Solver(A, SAME[spelt_for_petsc]).view()
    assert solver.solve(right_hand_side(A)).converged


@pytest.mark.parametrize("alias", aliases.OPTIONS, ids=lambda alias: alias.spelling)
def test_every_alias_leads_to_an_option_that_takes_its_values(alias):
    names = alias.components or krylith.components(alias.group)
    found = [declared_options(registry.load(alias.group, name)).get(alias.option) for name in names]
    assert all(found) if alias.components else any(found)
    for value in alias.values.values():
        assert any(value in (*option.choices, option.default) for option in found if option)


@pytest.mark.parametrize(
    ("options", "nearest"),
    [
        ("-pc_type hypre -pc_hypre_type parasails", "boomeramg"),
        ("-pc_type asm -sub_pc_type svd", "-pc lu"),
        ("-pc_type ilu -pc_factor_mat_ordering_type 1wd", "nd"),
        ("-pc_type lu -mat_mumps_icntl_24 1", "-pc_null_pivot"),
        ("-pc_type jacobi -pc_jacobi_type rowsum", "diagonal"),
        ("-pc_type asm -sub_pc_factor_shift_amount 1e-3", "-pc_pivot_repair"),
        ("-pc_type none -ksp_monitor_singular_value", "krylith.condition"),
        ("-pc_type gamg -pc_gamg_threshold 0.02,0.01", "one threshold"),
        ("-pc_type none -ksp_type gmres -ksp_pc_side symmetric", "right"),
        ("-pc_type none -ksp_type chebyshev -ksp_chebyshev_kind fourth", "first kind"),
        ("-pc_type lsc", "fieldsplit"),
        ("-pc_type none -malloc_debug", "pdb"),
        ("-pc_type none -log_summary", "-log_view"),
        ("-pc_type none -snes_monitor", "linear systems"),
    ],
)
def test_what_is_unsupported_is_named_with_the_nearest_thing(options, nearest):
    with pytest.raises(krylith.OptionError, match=f"PETSc's .* is unsupported.*{nearest}"):
        krylith.Solver(A, options)


@pytest.mark.parametrize(
    "needless",
    ["-ksp_gmres_modifiedgramschmidt", "-pc_factor_fill 3", "-pc_factor_mat_solver_type petsc"],
)
def test_what_is_done_anyway_only_warns(needless):
    with pytest.warns(krylith.OptionWarning, match=f"{needless.split()[0]} is .* not needed"):
        assert krylith.solve(A, right_hand_side(A), f"-ksp gmres -pc ilu {needless}").converged


def test_in_the_environment_an_unsupported_option_only_warns(monkeypatch):
    monkeypatch.setenv("KRYLITH_OPTIONS", "-log_summary")
    with pytest.warns(krylith.OptionWarning, match="KRYLITH_OPTIONS.*unsupported"):
        krylith.Solver(A, "-pc none")


NEAREST = {
    "-pc_type mg -pc_mg_levels 2 -pc_mg_cycle_type w": "-pc amg -pc_levels 2 -pc_cycle w",
    "-pc_type ml -pc_ml_maxNlevels 2": "-pc amg -pc_levels 2",
    "-pc_type hypre -pc_hypre_type boomeramg -pc_hypre_boomeramg_strong_threshold 0.5": (
        "-pc amg -pc_coarsening classical -pc_threshold 0.5"
    ),
    "-pc_hypre_type euclid -pc_type hypre -pc_hypre_euclid_level 2": "-pc ilu -pc_levels 2",
    "-pc_type eisenstat -pc_eisenstat_omega 1.5": "-pc ssor -pc_omega 1.5",
    "-pc_type asm -sub_pc_type eisenstat": "-pc asm -sub_pc ssor",
    "-pc_type cholesky -pc_factor_mat_solver_type mumps": "-pc ldlt",
    "-ksp_type gcr -ksp_gcr_restart 7 -pc_type ilu": "-ksp fgmres -ksp_restart 7 -pc ilu",
    "-ksp_type idr -ksp_idr_s 2 -pc_type ilu": "-ksp idrs -ksp_s 2 -pc ilu",
    "-ksp_type pipecg -pc_type icc": "-ksp cg -ksp_single_reduction -pc icc",
    "-ksp_single_reduction 0 -ksp_type pipecg -pc_type icc": "-ksp cg -pc icc",
}


@pytest.mark.parametrize("foreign", NEAREST)
def test_a_type_that_we_lack_runs_on_the_nearest_with_one_warning(foreign):
    with pytest.warns(krylith.OptionWarning, match="nearest thing") as caught:
        solver = krylith.Solver(A, foreign)
    assert len(caught) == 1 and solver.view() == krylith.Solver(A, NEAREST[foreign]).view()
    result = solver.solve(right_hand_side(A))
    assert result.converged and krylith.Solver(A, result.options).view() == solver.view()


def test_a_stand_in_that_does_not_run_says_nothing():
    krylith.Solver(A, "-ksp_type pipecg -ksp gmres -pc none")


def test_a_plugin_keeps_its_name(register):
    class Own(registry.load("ksp", "richardson")):
        pass

    register("ksp", "gcr", Own)
    assert krylith.Solver(A, "-ksp_type gcr -pc none").view().startswith("-ksp gcr")


@pytest.mark.parametrize(
    "tuning",
    [
        "-pc_type lu -mat_mumps_icntl_14 200",
        "-pc_type gamg -pc_gamg_square_graph 1",
        "-pc_type ilu -ksp_initial_guess_nonzero false",
    ],
)
def test_what_only_tunes_is_ignored_aloud(tuning):
    with pytest.warns(krylith.OptionWarning, match=f"{tuning.split()[2]} is .* ignored"):
        assert krylith.solve(A, right_hand_side(A), tuning).converged


def test_an_empty_string_in_a_dict_is_a_flag(capsys):
    krylith.solve(A, right_hand_side(A), {"pc_type": "icc", "ksp_view": ""})
    assert "-pc icc" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "remark"),
    [
        ("-pc fieldsplit -pc_block_size 2 -fieldsplit_1_ksp_rtol 1e-3", "whatever -fieldsplit_1_"),
        ("-pc bjacobi -pc_blocks 4 -sub_ksp_max_it 5", "-sub_ksp gmres"),
        ("-pc_type ksp -ksp_pc_type ilu", "PETSc's gmres"),
        ("-pc_factor_mat_ordering_type rcm", "Add -pc_type ilu"),
    ],
)
def test_what_means_something_else_here_is_not_silent(options, remark):
    with pytest.warns(krylith.OptionWarning, match=remark) as caught:
        krylith.Solver(A, options)
    assert len(caught) == 1
