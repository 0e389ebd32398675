"""solve, list, help, convert and compare, as typed."""

import csv
import dataclasses
import io
import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from support import needs_posix, random_dominant, random_vector

import krylith
from krylith.cli import main
from krylith.cli.output import c_library
from krylith.core import registry

A, B = random_dominant(12), random_vector(12)


@pytest.fixture
def shell(tmp_path, monkeypatch, capfd):
    """Run a command in a folder with A.mtx and b.txt; give its code, output and remarks."""
    monkeypatch.chdir(tmp_path)
    krylith.write("A.mtx", A)
    krylith.write("b.txt", B)
    return lambda line: (main(shlex.split(line)), *capfd.readouterr())


@pytest.mark.parametrize(
    "line",
    [
        "A.mtx b.txt -ksp gmres -pc jacobi -ksp_monitor -o x.mtx",
        "-ksp_monitor A.mtx -o x.mtx -ksp gmres b.txt -pc jacobi",
        "-o x.mtx A.mtx '-ksp gmres -pc jacobi' -ksp_monitor b.txt",
        "-options_file my.options A.mtx --output=x.mtx -- b.txt",
    ],
)
def test_options_mix_with_arguments(shell, line):
    Path("my.options").write_text("-ksp gmres -pc jacobi -ksp_monitor")
    code, out, _ = shell(f"solve {line}")
    assert code == 0 and "0 KSP Residual norm" in out and "-ksp gmres -pc jacobi" in out
    np.testing.assert_allclose(A @ scipy.io.mmread("x.mtx").ravel(), B, atol=1e-6)


def test_json_is_one_object_with_the_results_fields(shell):
    code, out, err = shell("solve poisson2d:8 -pc none -ksp_monitor -ksp_view -help --json")
    result = json.loads(out)
    assert set(result) == {field.name for field in dataclasses.fields(krylith.Result)} - {"x"}
    assert code == 0 and len(result["residuals"]) == result["iterations"] + 1
    assert "KSP Residual norm" in err and "random solution" in err


def test_json_stays_alone_when_a_plugin_prints_from_c(shell, register):
    class Chatty(registry.load("pc", "jacobi")):
        def setup(self, A):
            c_library().puts(b"chatter")
            super().setup(A)

    register("pc", "chatty", Chatty)
    _, out, err = shell("solve A.mtx -pc chatty --json")
    assert json.loads(out)["converged"] and "chatter" in err


@pytest.mark.parametrize("more", ["", "-ksp_error_if_not_converged"])
def test_no_convergence_is_exit_code_1(shell, more):
    code, out, _ = shell(f"solve poisson2d:20 -pc none -ksp_max_it 2 {more} --json")
    assert (code, json.loads(out)["reason"]) == (1, "DIVERGED_ITS")


def test_the_files_own_right_hand_sides_are_used(shell):
    both = random_vector((12, 2))
    krylith.write("A.rua", A, rhs=both)
    code, out, _ = shell("solve A.rua -o x.npy --plot x.png")
    assert code == 0 and "file's own" in out and Path("x.png").read_bytes().startswith(b"\x89PNG")
    np.testing.assert_allclose(A @ np.load("x.npy"), both, atol=1e-6)


def test_elements_reach_the_solver(shell):
    header = "title\n3 1 1 1 0\nRSE 3 2 4 6\n(9I2) (9I2) (9F3.0)\n"
    Path("e.rse").write_text(header + "1 3 5\n1 2 2 3\n2. 1. 2. 2. 1. 2.\n")
    code, out, _ = shell("solve e.rse -pc frontal -ksp_view")
    assert code == 0 and "2 elements" in out


def test_standard_input_and_named_variables(shell, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("A.mtx").read_bytes())))
    scipy.io.savemat("two.mat", {"K": A, "M": A, "f": B})
    assert shell("solve - two.mat:f")[0] == shell("solve two.mat:K")[0] == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solv A.mtx", "Did you mean solve"),
        ("solve", "Name a matrix"),
        ("solve B.mtx", "no file B.mtx. Did you mean A.mtx"),
        ("solve '[red]x[/blue].mtx'", "[red]x[/blue].mtx"),
        ("solve poison2d:5", "Did you mean poisson2d"),
        ("solve poisson2d:x", "poisson2d:m=500"),
        ("solve poisson2d:0", "at least 1"),
        ("solve poisson3d:100000", "poisson3d:100000"),
        ("solve b.txt A.mtx", "must be a matrix"),
        ("solve poisson2d:3 b.txt", "length 9"),
        ("solve wide.txt", "square"),
        ("solve nan.txt", "A[1, 0] is NaN"),
        ("solve A.mtx b.txt b.txt", "cannot use"),
        ("solve A.mtx -pc jacoby", "Did you mean jacobi"),
        ("solve -ksp_monitr A.mtx", "Did you mean -ksp_monitor"),
        ("solve A.mtx -ksp_rtol -1", "at least 0"),
        ("solve A.mtx --ksp_rtol=1", "one dash"),
        ("solve A.mtx --jsn", "Did you mean --json"),
        ("solve A.mtx -plot x.png", "two dashes: --plot"),
        ("solve A.mtx \N{EN DASH}ksp cg", "plain hyphen"),
        ("solve A.mtx -o -", "name a file"),
        ("solve A.mtx -o", "expected one argument"),
        ("solve A.mtx -o no/x.mtx", "no folder"),
        ("solve A.mtx --plot x.doc", ".png"),
        ("solve -help -pc jacoby", "Did you mean jacobi"),
        ("solve -help -pc jacobi -ksp_rtoll 1", "Did you mean -ksp_rtol"),
        ("help pc jacoby", "Did you mean jacobi"),
        ("help pcc ilu", "groups"),
        ("help hypre", "runs on -pc amg"),
        ("help gallery poison", "poisson2d"),
        ("list pcs", "no group"),
        ("convert A.mtx", "required"),
        ("convert A.mtx A.doc", "no format"),
        ("convert A.mtx A.npz --rhs b.mtx", "no right-hand side"),
        ("compare A.mtx -pc_drop 1e-2 1e-3", "quote the braces"),
        ("compare A.mtx '-pc ilu' -ksp_rtoll 1", "Did you mean -ksp_rtol"),
        ("compare A.mtx --timeout 0", "positive"),
    ],
)
def test_bad_input_is_exit_code_2_and_a_message(shell, line, message):
    Path("wide.txt").write_text("1 2 3\n4 5 6\n")
    Path("nan.txt").write_text("1 2\nnan 4\n")
    code, out, err = shell(line)
    assert (code, out) == (2, "") and message in err


def test_an_unused_option_is_a_remark(shell):
    code, _, err = shell("solve A.mtx -pc jacobi -pc_drop 0.1")
    assert code == 0 and err.startswith("krylith: warning: The option -pc_drop")


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("--help", "convert"),
        ("--version", krylith.__version__),
        ("-help", "-ksp_rtol"),
        ("solve --help", "--plot"),
        ("compare -help", "-ksp_rtol"),
        ("help convert", "--format"),
        ("solve -help -pc asm -sub_pc ilut", "-sub_pc_drop"),
        ("solve -help -pc shell", "-pc shell:"),
        ("solve A.mtx -pc ilut -help", "-pc_drop"),
        ("help pc ilut", "-pc_drop"),
        ("help bcgs", "-ksp bicgstab"),
        ("help stokes", "stokes:m="),
        ("tune -help", "--budget"),
        ("help ksp", "fgmres"),
        ("list", "poisson3d"),
    ],
)
def test_help(shell, line, expected):
    code, out, _ = shell(line)
    assert code == 0 and expected in out


def test_a_plugin_is_listed_and_its_text_is_not_markup(shell, register):
    register("pc", "mine", type("Mine", (krylith.PC,), {"__doc__": "Scales [/x] by \x1b."}))
    assert "Scales [/x] by \\x1b. [krylith.register]" in shell("list pc")[1]
    assert " mine " in shell("solve -help")[1].replace("\n", " ")
    assert list(json.loads(shell("list --json")[1])["pc"]) == krylith.components("pc")


def test_a_plugins_own_fault_is_shown_whole(shell, register):
    register("pc", "faulty", type("Faulty", (krylith.PC,), {"setup": lambda self, A: 1 / 0}))
    code, _, err = shell("solve A.mtx -pc faulty")
    assert code == 2 and "test_commands.py" in err and "ZeroDivisionError" in err


def test_convert_keeps_the_right_hand_side_or_says_so(shell):
    krylith.write("A.rua", A, rhs=B)
    assert shell("convert A.rua A.petsc") == (0, "", "")
    assert np.array_equal(krylith.read("A.petsc", "rhs"), B)
    assert "--rhs" in shell("convert A.rua A.mtx.gz")[2]
    code, out, _ = shell("convert A.petsc - --rhs b.npy")
    assert code == 0 and (krylith.read(io.StringIO(out)) != A).nnz == 0
    assert np.array_equal(np.load("b.npy"), B)


def test_compare(shell):
    Path("more").write_text("# a comment\n-pc nothing\n")
    code, out, err = shell(
        "compare A.mtx 'poisson2d:{4,5}' '-pc {none,jacobi}' --solvers more -ksp gmres "
        "-ksp_monitor --timeout 100 --csv rows.csv --json"
    )
    rows = json.loads(out)["rows"]
    assert code == 1 and "[9/9]" in err
    assert [row["status"] for row in rows] == ["converged", "converged", "error"] * 3
    assert rows[4]["matrix"] == "poisson2d:4"
    assert rows[4]["options"] == "-ksp gmres -ksp_monitor -pc jacobi"
    assert len(list(csv.DictReader(Path("rows.csv").read_text().splitlines()))) == 9
    code, out, err = shell("compare A.mtx -pc ilut -pc_drop '{0.1,0.01}' --quiet")
    assert (code, err, out.count("converged")) == (0, "", 2)
    assert "Only the last -pc counts" in shell("compare A.mtx -pc ilu -pc jacobi")[2]


def start(line, **streams):
    command = [sys.executable, "-m", "krylith", *line.split()]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **streams)


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    process = start("solve poisson2d:9 -pc none -ksp_monitor", stdout=writer)
    os.close(writer)
    assert (process.communicate()[1], process.returncode) == ("", 141)


@needs_posix
def test_ctrl_c_is_one_line():
    line = "solve poisson2d:99 -ksp richardson -pc jacobi -ksp_max_it 1e9 -ksp_rtol 0 -ksp_monitor"
    # A test run in the background would pass on its deafness to SIGINT.
    listen = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    process = start(line, stdout=subprocess.PIPE, preexec_fn=listen)
    process.stdout.readline()
    process.send_signal(signal.SIGINT)
    assert (process.communicate()[1], process.returncode) == ("krylith: interrupted\n", 130)


@pytest.mark.parametrize("group", registry.GROUPS)
def test_every_group_is_listed(group, capsys):
    assert main(["help", group]) == 0
    assert all(name in capsys.readouterr().out for name in krylith.components(group)[:1])
