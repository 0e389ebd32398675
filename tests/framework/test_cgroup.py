"""Limits on memory and processor time, read from made-up trees of control groups."""

import math

import pytest

from krylith.core import cgroup

CASES = {
    "version 2, the job's limit above the step's": (
        "0::/slurm/job/step",
        {
            "slurm/job/memory.max": "4096",
            "slurm/job/step/memory.max": "max",
            "slurm/cpu.max": "max 100000",
            "slurm/job/step/cpu.max": "250000 100000",
            "slurm/other/memory.max": "1",
        },
        (4096, 2.5),
    ),
    "version 1": (
        "4:memory:/job\n2:cpu,cpuacct:/job\n1:cpuset:/other",
        {
            "memory/memory.limit_in_bytes": "9223372036854771712",
            "memory/job/memory.limit_in_bytes": "8192",
            "cpu/cpu.cfs_quota_us": "-1",
            "cpu/cpu.cfs_period_us": "100000",
            "cpu/job/cpu.cfs_quota_us": "50000",
            "cpu/job/cpu.cfs_period_us": "100000",
        },
        (8192, 0.5),
    ),
    "a container that sees only its own group": (
        "0::/docker/1234",
        {"memory.max": "1024", "cpu.max": "300000 100000"},
        (1024, 3),
    ),
    "no list of groups": ("", {"memory.max": "1024"}, (1024, math.inf)),
    "nonsense": ("?\n0::/", {"memory.max": "", "cpu.max": "1 0"}, (math.inf, math.inf)),
}


@pytest.mark.parametrize("case", CASES)
def test_the_least_limit_of_the_own_group_and_those_above(case, tmp_path, monkeypatch):
    membership, files, expected = CASES[case]
    for name, text in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text and text + "\n")
    monkeypatch.setattr(cgroup, "_ROOT", str(tmp_path))
    monkeypatch.setattr(cgroup, "_MEMBERSHIP", str(tmp_path / "membership"))
    assert (cgroup.memory_limit(), cgroup.cpu_limit()) == expected
