"""What other programs export: lists of entries, MATLAB 7.3, and PETSc in single precision."""

import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import both_scalars, random_dominant, random_vector

import krylith
from krylith.cli import main
from krylith.mat.io import petsc

K = np.array([[4, -1, 0], [-2, 3, 0], [0, 0, 0.5]])
S = np.array([[4, -1, 0], [-1, 3, 0], [0, 0, 0.5]])
ONE = "1 1 4\n1 2 -1\n2 1 -2\n2 2 3\n3 3 0.5\n"
ZERO = "0 0 4\n0 1 -1\n1 0 -2\n1 1 3\n2 2 0.5\n"
ABAQUS = "-1,6, -1,6, 4.0\n7,1, -1,6, -1.0\n7,1, 7,1, 3.0\n7,3, 7,3, 5.0e-01\n"
RANKS = ["0 0 0 0\n0 0 4\n0 1 -1\n", "1 0 1 0\n", "1 2 1 2\n1 1 3\n1 0 -2\n2 2 0.5\n"]
NUMBERED = "".join(f"{k},{line.replace(' ', ',')}\n" for k, line in enumerate(ZERO.splitlines()))


def read(text, **more):
    return krylith.read(io.StringIO(text), **more)


@pytest.mark.parametrize(
    ("text", "format", "expected"),
    [
        (ONE, "entries", K),
        (ZERO, "entries", K),
        ("3 3 5\n" + ONE, "entries", K),
        ("3 4 5\n" + ZERO, "entries", np.c_[K, np.zeros(3)]),
        (
            "".join(reversed(ONE.replace("0.5", "7").splitlines(True))),
            "entries",
            K + 6.5 * (K == 0.5),
        ),
        ("Stiffness\nfrom to weight\n" + ONE.replace(" ", ";"), "entries", K),
        ("1.0e+00 1.0e+00 1 2\n2 1 3 4\n", "entries", [[1 + 2j, 0], [3 + 4j, 0]]),
        ("1 1 1+2j\n1 1 1\n", "entries", [[2 + 2j]]),
        (ONE.replace("2 1 -2\n", ""), "symmetric-entries", S),
        ('"i","j","x"\n' + ONE.replace(" ", ","), None, K),
        ("Stiffness\n\ncol row value\n" + ONE, None, K.T),
        ("imag,real,j,i\n2,1,1,1\n", None, [[1 + 2j]]),
        ('"7"," 1"," 7"," 1"," 2.5"\n', "abaqus", [[2.5]]),
        (",row,col,data\n" + NUMBERED, None, K),
        ("0 2 0 2\n" + ZERO, None, K),
        ("1 3 1 3\n" + ONE, None, K),
        ("".join(RANKS), None, K),
        ("** stiffness\n*MATRIX INPUT, NAME=K\n" + ABAQUS, "abaqus", S),
        (ABAQUS.replace("-1.0", "-2.0") + "-1,6, 7,1, -1.0\n", "abaqus", K),
    ],
)
def test_a_list_of_entries(text, format, expected):
    assert np.array_equal(read(text, format=format).toarray(), expected)


@given(st.integers(1, 12), st.sampled_from([0, 1]), st.sampled_from(" ,;\t"), st.integers(0, 99))
def test_any_list_in_any_order(n, base, separator, seed):
    A = random_dominant(n, seed=seed).tocoo()
    A.data += 0.25
    table = np.random.default_rng(seed).permutation(np.c_[A.row + base, A.col + base, A.data])
    np.savetxt(text := io.StringIO(), table, delimiter=separator)
    assert np.array_equal(read(text.getvalue(), format="entries").toarray(), A.toarray())


def test_without_a_format_a_table_stays_a_table():
    assert read(ONE).shape == (5, 3) and read(ABAQUS).shape == (4, 5)


@pytest.mark.parametrize(
    ("text", "format", "message"),
    [
        ("1 1 4\n\n2.5 1 3\n", "entries", "line 3: the index 2.5"),
        ("1 1 4\n-1 1 3\n", "entries", "line 2: the index -1"),
        ("1 1 4\n1 inf 3\n", "entries", "line 2: the index inf"),
        ("1 1 4\n1e12 1 3\n", "entries", "line 2.*too large"),
        ("3 3 6\n" + ONE, "entries", "announce 6 entries, and 5 follow"),
        (NUMBERED.replace("0.5", "1.5"), "entries", "count the lines"),
        ("row,col,value\n1,1,\n", None, "under a heading of 3"),
        (ABAQUS, "entries", "abaqus"),
        (ONE, "abaqus", "five numbers"),
        (ONE, "symmetric-entries", "line 3.*line 2"),
        (ONE, "hypre", "first and last row"),
        (RANKS[0], None, "line 3.*other ranks"),
        (RANKS[2], None, "row 0 is due|other ranks"),
        ("0 2 0 2\n0 0 4\n1 1\n", None, "line 3: too few"),
        ("0 2\n0 1.5\n1 2.5\n", "hypre", "cut off"),
        ("%%MatrixMarket matrix array real general\n1 1\n1\n", "entries", "not plain text"),
        ("4.5\t\t1\n\t4.5\t1\n", None, "line 2: cell 1 .* empty"),
        ("\t1\n2\t\n", None, "empty"),
    ],
)
def test_a_faulty_list(text, format, message):
    with pytest.raises(krylith.InputError, match=message):
        read(text, format=format)


@pytest.mark.parametrize("text", ["\t1\t\t2\t\n\n\t3\t\t4\n", "\t1 2\n3 4\n"])
def test_tabs_may_align_and_indent(text):
    assert read(text).tolist() == [[1, 2], [3, 4]]


def solved(*words):
    assert main(["solve", *words, "-o", "x.txt"]) == 0
    return krylith.read("x.txt")


@pytest.mark.parametrize(("text", "A"), [(ONE, K), (ZERO, K), ("3 3 5\n" + ONE, K), (ABAQUS, S)])
def test_a_command_takes_the_hint(text, A, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("K.txt").write_text(text)
    Path("b.txt").write_text("1\n2\n3\n")
    assert np.allclose(A @ solved("K.txt", "b.txt"), [1, 2, 3])


def test_a_command_asks_about_a_lone_triangle(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("K.txt").write_text(ONE.replace("2 1 -2\n", ""))
    Path("b.txt").write_text("1\n2\n3\n")
    assert np.allclose(np.triu(S) @ solved("K.txt", "b.txt"), [1, 2, 3])
    assert "one triangle" in capsys.readouterr().err
    assert np.allclose(S @ solved("K.txt:symmetric-entries", "b.txt"), [1, 2, 3])
    assert not capsys.readouterr().err
    assert main(["info", "K.txt:entries", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["nnz"] == 4


def test_the_files_of_all_of_hypres_ranks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for rank, (A, b) in enumerate(
        zip(RANKS, ["0 0\n0 1.0\n", "1 0\n", "1 2\n1 2.0\n2 3.0\n"], strict=True)
    ):
        Path(f"A.{rank:05}").write_text(A)
        Path(f"b.{rank:05}").write_text(b)
    assert np.allclose(K @ solved("A.00000", "b.00000"), [1, 2, 3])


def petsc_file(values, dtype, before=()):
    n = len(values)
    integers = [*before, petsc.MATRIX, n, n, n, *[1] * n, *range(n)]
    stored = np.asarray(values, np.dtype(dtype).newbyteorder(">"))
    return io.BytesIO(np.array(integers, ">i4").tobytes() + stored.tobytes())


@pytest.mark.parametrize("dtype", ["float32", np.complex64, float, "c16"])
def test_petsc_in_each_precision_after_an_index_set(dtype):
    A = krylith.read(petsc_file([4, -1.5], dtype, [petsc.INDEX_SET, 2, 1, 0]), dtype=dtype)
    assert A.diagonal().tolist() == [4, -1.5] and A.dtype in (float, complex)


def test_petsc_in_single_precision_is_not_misread_in_silence():
    with pytest.raises(krylith.InputError, match="float32"):
        krylith.read(petsc_file([4, -1.5], "f4"))
    for values in ([4, -1 + 1j], [3, 0.37j], random_vector(20, complex), [2.1e11, -7e10]):
        with pytest.warns(krylith.KrylithWarning, match="complex64"):
            krylith.read(petsc_file(values, "c8"))


def test_petsc_in_double_precision_is_not_doubted():
    random = np.random.default_rng(0)
    for size in [1, 2, 3, 5, 20] * 40:
        values = random.standard_normal(size) * 10.0 ** random.integers(-12, 12)
        for each in (values, values.astype("f4"), values.round(2), [4, -1, 1e30]):
            assert np.array_equal(krylith.read(petsc_file(each, "f8")).diagonal(), each)


def stored(group, name, values):
    if np.iscomplexobj(values):
        values = np.ascontiguousarray(values).view([("real", float), ("imag", float)])
    return group.create_dataset(name, data=values, compression="gzip")


@both_scalars
def test_matlab_7_3(dtype, tmp_path):
    h5py = pytest.importorskip("h5py")
    A, b = random_dominant(7, dtype).tocsc(), random_vector((7, 2), dtype)
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        problem = file.create_group("Problem")
        problem.attrs["MATLAB_class"] = np.bytes_("struct")
        for name, matrix in {"A": A, "Z": sparse.csc_array((2, 3))}.items():
            group = problem.create_group(name)
            group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=matrix.shape[0])
            stored(group, "jc", matrix.indptr.astype("u8"))
            if matrix.nnz:
                stored(group, "ir", matrix.indices.astype("u8"))
                stored(group, "data", matrix.data)
        stored(problem, "b", b.T).attrs["MATLAB_class"] = np.bytes_("double")
        stored(problem, "title", np.uint16([[75]])).attrs["MATLAB_class"] = np.bytes_("char")
    content = b"MATLAB 7.3 MAT-file".ljust(512) + path.read_bytes()[512:]
    path.write_bytes(content)
    assert np.array_equal(krylith.read(path).toarray(), A.toarray())
    assert np.array_equal(krylith.read(path, "rhs"), b)
    assert krylith.read(path, name="Problem.Z").shape == (2, 3)
    with pytest.raises(krylith.InputError, match=r"It has Problem.A, Problem.Z, Problem.b\."):
        krylith.read(path, name="Problem.title")
    with pytest.raises(krylith.InputError, match="cut off"):
        krylith.read(io.BytesIO(content[:2000]))


def test_a_file_that_matlab_itself_saved_as_7_3():
    pytest.importorskip("h5py")
    path = Path(scipy.io.__file__).parent / "matlab/tests/data/testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("SciPy is installed without its tests")
    assert np.allclose(krylith.read(path), [np.pi / 4 * np.arange(9)])


def test_matlab_7_3_without_h5py(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(krylith.UnsupportedError, match=r"hdf5.*-v7"):
        krylith.read(io.BytesIO(b"MATLAB 7.3 MAT-file"))
