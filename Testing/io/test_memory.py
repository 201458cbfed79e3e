import sys

import pytest

from dagmf.io.memory import available_bytes

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these are Linux's files")
MIB = 2**20


def system(root, files):
    files = {"proc/meminfo": "MemTotal: 900000 kB\nMemAvailable: 512000 kB\nSwapFree: 0 kB", **files}
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(str(text))
    return root


def test_free_memory_counts_without_other_limits(tmp_path):
    assert available_bytes(system(tmp_path, {})) == 500 * MIB


def test_the_limit_of_a_parent_cgroup_binds_and_its_cache_is_free(tmp_path):
    files = {
        "proc/self/cgroup": "0::/job/step",
        "sys/fs/cgroup/job/step/memory.max": "max",
        "sys/fs/cgroup/job/step/memory.current": 10 * MIB,
        "sys/fs/cgroup/job/memory.max": 100 * MIB,
        "sys/fs/cgroup/job/memory.current": 70 * MIB,
        "sys/fs/cgroup/job/memory.stat": f"anon 5\ninactive_file {20 * MIB}\nactive_file {5 * MIB}",
    }
    assert available_bytes(system(tmp_path, files)) == 55 * MIB


def test_a_container_with_the_older_cgroups_shows_only_its_own(tmp_path):
    files = {
        "proc/self/cgroup": "5:cpu:/docker/abc\n4:memory:/docker/abc",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": 64 * MIB,
        "sys/fs/cgroup/memory/memory.usage_in_bytes": 4 * MIB,
    }
    assert available_bytes(system(tmp_path, files)) == 60 * MIB
