"""The memory that a container or a batch job leaves to the process."""

import pytest

from reapprox import _memory


@pytest.mark.parametrize(
    ("membership", "files", "free"),
    [
        ("0::/", {"memory.max": 900, "memory.current": 200}, 700),
        ("0::/job", {"memory.max": "max", "job/memory.max": 900, "job/memory.current": 200}, 700),
        (
            "0::/job/step",
            {
                "job/memory.max": 900,
                "job/memory.current": 800,
                "job/memory.stat": "active_file 5\ninactive_file 300",
                "job/step/memory.max": 5000,
                "job/step/memory.current": 100,
                "other/memory.max": 10,
                "other/memory.current": 0,
            },
            400,
        ),
        (
            "4:memory:/job\n3:cpu:/other",
            {"memory/job/memory.limit_in_bytes": 900, "memory/job/memory.usage_in_bytes": 200},
            700,
        ),
        (  # a container that mounts its own group as the root
            "4:memory:/docker/1",
            {"memory/memory.limit_in_bytes": 900, "memory/memory.usage_in_bytes": 200},
            700,
        ),
    ],
)
def test_free_memory_is_the_least_that_a_group_above_the_process_leaves(
    membership, files, free, control_groups
):
    control_groups(membership, files)
    assert _memory.free() == free
