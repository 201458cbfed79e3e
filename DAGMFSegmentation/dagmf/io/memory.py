"""How much memory this process may still take."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from dagmf.errors import InputError

# For cgroup versions 2 and 1: the folder, the limit's file, the usage's file, and the entries for droppable cache.
_CGROUPS = {
    "": ("", "memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": (
        "memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


def require(needed: float, task: str, advice: str) -> None:
    """Refuse a task that needs more bytes than are left."""
    left = available_bytes()
    if left is not None and needed > left:
        amounts = f"{needed / 2**30:,.2f} GiB of memory, and {left / 2**30:,.2f} GiB is available"
        raise InputError(f"{task} needs about {amounts}. {advice}")


def available_bytes(root: Path = Path("/")) -> int | None:
    """The least of free memory and the room under the process's and its container's limits. None if unknown."""
    bounds = [*_free(root), *_under_process_limits(root), *_under_cgroups(root)]
    return max(0, min(bounds)) if bounds else None


def _free(root: Path) -> Iterator[int]:
    system = _entries(root / "proc/meminfo")
    if "MemAvailable" in system:
        yield 1024 * (system["MemAvailable"] + system.get("SwapFree", 0))
    elif sys.platform == "win32":
        # MEMORYSTATUSEX as eight 64-bit words: the first holds its length, the fifth what can still be committed.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            yield status[4]
    else:
        # macOS compresses and swaps on demand, so what is installed says more than what is free.
        with suppress(ValueError, OSError):
            yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _under_process_limits(root: Path) -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        used = _entries(root / "proc/self/status")
        for kind, entry in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                yield limit - 1024 * used.get(entry, 0)


def _under_cgroups(root: Path) -> Iterator[int]:
    for line in _lines(root / "proc/self/cgroup"):
        _, controller, group = line.split(":", 2)
        if controller not in _CGROUPS:
            continue
        mount, limit, usage, caches = _CGROUPS[controller]
        # Each ancestor's limit binds too, and inside a container only the top folder may exist.
        for level in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents):
            folder = root / "sys/fs/cgroup" / mount / level
            with suppress(OSError, ValueError):  # no such file, or the limit is "max"
                room = int((folder / limit).read_text()) - int((folder / usage).read_text())
                statistics = _entries(folder / "memory.stat")
                yield room + sum(statistics.get(cache, 0) for cache in caches)


def _entries(path: Path) -> dict[str, int]:
    rows = (line.split() for line in _lines(path))
    return {row[0].rstrip(":"): int(row[1]) for row in rows if len(row) > 1 and row[1].isdecimal()}


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []
