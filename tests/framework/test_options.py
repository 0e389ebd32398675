"""Syntax, prefixes, precedence, files and complaints."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import krylith
from krylith import OptionError, OptionWarning, gallery
from krylith.core.parsing import parse

A, b = gallery.poisson2d(5), np.arange(25.0)


def view(options, **more):
    return krylith.Solver(A, options, **more).view()


@pytest.mark.parametrize(
    "options",
    [
        "-ksp gmres -ksp_gmres_restart 7 -pc jacobi -pc_jacobi_omega 0.5",
        "\n -ksp_type GMRES\t-ksp_restart 7.0 -pc_type 'jacobi' -pc_omega 5D-1 ",
        "--ksp=gmres --ksp_restart=7 --pc jacobi --pc_omega=.5",
        "-ksp cg -ksp_gmres_restart 3 -ksp_type gmres -ksp_restart 7 -pc jacobi -pc_omega 0.5",
        ["-ksp", "gmres", "-ksp_restart", 7, "-pc", "jacobi", "-pc_omega", "0.5"],
        ["program.py", "-ksp", "gmres", "-ksp_restart", "7", "-pc", "jacobi", "-pc_omega", "0.5"],
        {"ksp": "gmres", "-ksp_restart": np.int64(7), "pc": "jacobi", "pc_omega": 0.5},
    ],
)
def test_every_spelling_builds_the_same_solver(options):
    expected = view("-ksp gmres -ksp_restart 7 -pc jacobi -pc_omega 0.5")
    assert "restart 7" in expected
    assert "omega 0.5" in expected
    assert view(options) == expected


def test_flags_and_negative_numbers():
    pairs = [("a", None), ("b", "-1e-3"), ("c", "-.5"), ("d", None)]
    assert list(parse("-a -b -1e-3 -c -.5 -d")) == pairs
    for word, truth in (("", True), ("yes", True), ("0", False), ("False", False)):
        assert (
            "single_reduction" in view(f"-ksp cg -pc none -ksp_single_reduction {word}")
        ) == truth


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-ksp gmers", "Did you mean gmres"),
        ("-pc jacobbi", "Did you mean jacobi"),
        ("-ksp_rtoll 1e-3", "Did you mean -ksp_rtol"),
        ("-rtol 1e-3", "Did you mean -ksp_rtol"),
        ("-pc jacobi -pc_omgea 1", "Did you mean -pc_omega"),
        ("-pc ksp -inner_ksp_rtoll 1", "Did you mean -inner_ksp_rtol"),
        ("-ksp gmres -ksp_side rihgt", "Did you mean right"),
        ("-ksp_rtol", "needs a value"),
        ("-ksp_rtol -1", "at least 0"),
        ("-ksp_rtol nan", "a number"),
        ("-ksp_max_it 2.5", "an integer"),
        ("-ksp gmres -ksp_restart 0", "at least 1"),
        ("-ksp_monitor maybe", "true or false"),
        ("-ksp", "needs the name"),
        ("ksp cg", r"belongs to no option\. A name"),
        ("cg", "no option. That is a method, which -ksp chooses"),
        ("-ksp cg GAMG", "no option. That is a preconditioner, which -pc chooses"),
        ("-ksp lu", "no ksp named 'lu'. That is a preconditioner"),
        ("-pc rcm", "That is an ordering, which -pc_ordering chooses"),
        ({"maxiter": 10}, "Did you mean -ksp_max_it"),
        ("-nullspace constant", "Did you mean -mat_nullspace"),
        ({"tol": 1e-3}, "Did you mean -ksp_rtol"),
        ({"pc": object()}, "Or give a LinearOperator"),
        ("-ksp 'cg", "not closed"),
        (3, "a string, a list or a dict"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(OptionError, match=message):
        view(options)


@pytest.mark.parametrize(
    "stray", ["-ksp_restart 5", "-pc_omega 1", "-sub_pc jacobi", "-ksp_gmres_restart 5"]
)
def test_an_option_that_nothing_reads_warns(stray):
    with pytest.warns(OptionWarning, match=f"{stray.split()[0]} was not used"):
        view(f"-ksp cg -pc none {stray}")


@pytest.mark.parametrize(
    ("options", "hint"),
    [
        ("-pc ilu -pc_drop 0.1", r"It is an option of icc, iluc, ilut, multilevel_ilu\.$"),
        ("-pc bjacobi -sub_pc_sweep forward", r"It is an option of pbsor, sor, ssor\.$"),
        ("-pc ilu -ordering rcm", "takes its ordering from -pc_ordering"),
        ("-pc ilu -sub_ksp_rtol 0.1", r"reads it\.$"),
    ],
)
def test_an_unread_option_is_told_who_reads_it(options, hint):
    with pytest.warns(OptionWarning, match=hint):
        view(options)


def test_a_misspelt_prefix_is_pointed_out():
    with pytest.warns(OptionWarning, match="Did you mean -inner_pc"):
        view("-pc ksp -iner_pc jacobi")


def test_prefixes_nest():
    text = view("-pc ksp -inner_pc ksp -inner_inner_ksp cg -inner_inner_pc jacobi")
    assert text.index("-inner_ksp preonly") < text.index("-inner_inner_ksp cg")
    assert "-inner_inner_pc jacobi" in text


def test_nesting_has_a_limit():
    with pytest.raises(OptionError, match="nest more than"):
        view({"inner_" * depth + "pc": "ksp" for depth in range(100)})


def test_one_string_serves_several_prefixed_solvers():
    options = "-pressure_ksp cg -pressure_pc jacobi -heat_ksp minres -heat_pc none"
    assert view(options, prefix="pressure_").startswith("-pressure_ksp cg")
    assert view(options, prefix="heat").startswith("-heat_ksp minres")
    with pytest.warns(OptionWarning, match="Did you mean -heat_ksp_rtol"):
        view(f"{options} -ksp_rtol 1e-3", prefix="heat_")


def test_the_environment_wins_and_is_read_each_time(monkeypatch):
    monkeypatch.setenv("KRYLITH_OPTIONS", "-ksp_type minres -other_ksp gmres")
    assert view("-ksp cg -pc none").startswith("-ksp minres")
    assert view("-other_pc none", prefix="other_").startswith("-other_ksp gmres")
    monkeypatch.delenv("KRYLITH_OPTIONS")
    assert view("-ksp cg -pc none").startswith("-ksp cg")


def test_mistakes_in_the_environment_name_it(monkeypatch):
    monkeypatch.setenv("KRYLITH_OPTIONS", "-ksp_rtoll 1")
    with pytest.warns(OptionWarning, match="KRYLITH_OPTIONS.*Did you mean -ksp_rtol"):
        view("-pc none")
    monkeypatch.setenv("KRYLITH_OPTIONS", "-ksp_rtol tight")
    with pytest.raises(OptionError, match="KRYLITH_OPTIONS"):
        view("-pc none")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_stands_in_its_place(tmp_path, encoding):
    (tmp_path / "inner").write_text("-pc jacobi")
    text = "# Größe\r\n-ksp gmres -ksp_restart 4  # short\r\n\r\n-options_file inner\r\n"
    (tmp_path / "my options").write_bytes(text.encode(encoding))
    found = view(f"-ksp cg -options_file '{tmp_path / 'my options'}' -ksp_restart 9")
    assert found == view("-ksp gmres -ksp_restart 9 -pc jacobi")


@pytest.mark.parametrize(
    ("text", "message"),
    [(None, "Cannot read"), ("-ksp cg\nstray", "line 2"), ("-options_file file", "loop")],
)
def test_bad_files(tmp_path, text, message):
    if text:
        (tmp_path / "file").write_text(text)
    with pytest.raises(OptionError, match=message):
        view({"options_file": tmp_path / "file"})


def test_help_lists_the_options_of_the_chosen_components(capsys):
    view("-ksp idrs -pc ksp -inner_pc jacobi -help")
    printed = capsys.readouterr().out
    assert all(name in printed for name in ("-ksp_s ", "-inner_pc_omega ", "-threads "))
    assert "-ksp_restart" not in printed


def test_the_result_carries_options_that_reproduce_it():
    options = {"pc": "jacobi", "ksp": "chebyshev", "ksp_eigenvalues": (0.1, 2), "ksp_rtol": 1 / 3e3}
    first = krylith.solve(A, b, options)
    np.testing.assert_array_equal(krylith.solve(A, b, first.options).x, first.x)


WORDS = ["-ksp", "-pc", "cg", "none", "ksp", "-inner_pc", "-ksp_max_it", "-ksp_rtol", "1e999", "-"]


@pytest.mark.filterwarnings("ignore::krylith.OptionWarning")
@given(st.lists(st.sampled_from(WORDS) | st.text("-_='\"k1, ", max_size=4), max_size=6))
def test_any_string_builds_a_solver_or_is_an_option_error(words):
    try:
        text = view(" ".join(["-pc none", *words]))
    except OptionError as error:
        assert str(error)
    else:
        assert text.startswith("-ksp ")
