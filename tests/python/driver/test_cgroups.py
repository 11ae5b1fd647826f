"""A control group's folder is found however the system names it."""

import pytest

from reapprox import _cgroups


@pytest.mark.parametrize(
    ("controllers", "folder"),
    [
        ("cpuacct,cpu", "cpu,cpuacct"),
        ("cpu,cpuacct", "cpuacct,cpu"),
        ("cpu,cpuacct", "cpu"),
        ("cpuset,cpu,cpuacct,memory", "cpu,memory"),
    ],
)
def test_a_hierarchy_of_version_1_is_found_by_its_controller(controllers, folder, control_groups):
    quotas = {f"{folder}/job": 250, f"{folder}/other": 100, "cpuset/job": 100, "cpuacct/job": 100}
    files = {f"{group}/cpu.cfs_quota_us": quota for group, quota in quotas.items()}
    files |= {f"{group}/cpu.cfs_period_us": 100 for group in quotas}
    control_groups(f"4:{controllers}:/job/step\n1:name=systemd:/other", files)
    assert _cgroups.cpu_quota() == 2.5


def test_version_2_is_found_beside_version_1(control_groups):
    control_groups("3:memory:/\n0::/job", {"unified/job/cpu.max": "150 100"})
    assert _cgroups.cpu_quota() == 1.5
