import os
import subprocess
import sys

import pytest

from momentcube._runtime.executors import cpus
from tests.support import write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="affinity and cgroups are Linux's")


@pytest.mark.parametrize(
    ("membership", "files", "slurm", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000"}, {}, 64),
        ("0::/", {"cpu.max": "250000 100000"}, {}, 2),
        ("0::/", {"cpu.max": "50000 100000"}, {}, 1),
        ("0::/job/step", {"job/cpu.max": "800000 100000", "job/step/cpu.max": "max 100000"}, {}, 8),
        ("0::/job", {"other/cpu.max": "100000 100000"}, {}, 64),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"}, {}, 3),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, {}, 64),
        ("", {}, {"SLURM_CPUS_ON_NODE": "12"}, 12),
        ("", {}, {"SLURM_CPUS_ON_NODE": "12", "SLURM_CPUS_PER_TASK": "4"}, 4),
    ],
)
def test_the_tightest_limit_counts(tmp_path, monkeypatch, membership, files, slurm, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)))
    monkeypatch.setattr(os, "environ", slurm)
    for name, text in files.items():
        write(tmp_path / name, text)
    assert cpus.usable_cpus(tmp_path, write(tmp_path / "membership", membership)) == expected


def test_a_process_that_is_pinned_to_one_cpu_uses_one():
    script = (
        "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]);"
        "from momentcube._runtime.executors.cpus import usable_cpus; print(usable_cpus())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "1\n"
