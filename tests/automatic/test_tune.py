import json

from support import right_hand_side

import krylith
from krylith.cli import main
from krylith.comparison import tuning
from krylith.comparison.isolation import Ending


def test_it_prints_a_string_that_converges(capsys):
    assert main(["tune", "convection2d:30", "--budget", "5", "-ksp_rtol", "1e-6"]) == 0
    options = capsys.readouterr().out.strip()
    assert options.endswith("-ksp_rtol 1e-6")
    A = krylith.gallery.convection2d(30)
    assert krylith.solve(A, right_hand_side(A), options).converged


def test_a_named_preconditioner_is_kept_and_its_options_varied(capsys):
    assert main(["tune", "poisson2d:30", "-pc", "ssor", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert len(report["trials"]) == 4
    assert all(trial["options"].count("-pc ssor") == 1 for trial in report["trials"])
    assert {"options": report["options"], "seconds": report["seconds"]} in report["trials"]


def test_an_option_narrows_the_search_to_those_that_take_it(capsys):
    assert main(["tune", "poisson2d:10", "-pc", "auto", "-pc_sor_omega", "1.5", "--json"]) == 0
    trials = json.loads(capsys.readouterr().out)["trials"]
    assert [trial["options"] for trial in trials] == ["-ksp cg -pc ssor -pc_sor_omega 1.5"]


def test_exit_codes(capsys):
    assert main(["tune", "poisson2d:30", "-pc", "jacobi", "-ksp_max_it", "1", "--json"]) == 1
    out, err = capsys.readouterr()
    assert json.loads(out)["options"] is None and "nothing converged" in err
    assert main(["tune", "convection2d:5", "-ksp", "preonly", "-pc", "cholesky"]) == 2
    assert "error: -pc cholesky" in capsys.readouterr().err
    assert main(["tune", "poisson2d:30", "--budget", "0"]) == 2
    assert main(["tune", "poisson2d:30", "-pc", "jacobi", "-ksp_rtoll", "1"]) == 2
    assert "-ksp_rtol?" in capsys.readouterr().err


def test_cheap_families_go_first_and_get_more_time_only_if_all_need_it(monkeypatch):
    limits = []

    def needing_five_seconds(work, limit, tick):
        limits.append((work.args[2].split()[3], limit))
        row = {"status": "converged", "setup_seconds": 4, "solve_seconds": 1}
        return Ending(row) if limit > 5 and "amg" in work.args[2] else Ending(None, timed_out=True)

    monkeypatch.setattr(tuning, "isolated", needing_five_seconds)
    A = krylith.gallery.poisson2d(5)
    assert "amg" in tuning.Search(A, right_hand_side(A), [], 100, lambda *_: None).run()
    assert limits[0] == ("jacobi", 2)
    assert [limit for name, limit in limits if name == "cholesky"][:2] == [2, 7.75]
