"""All that is specific to an operating system: what a process may use, and locks on files."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import IO

_OWN_GROUPS, _GROUPS_FOLDER = "/proc/self/cgroup", "/sys/fs/cgroup"


def processors() -> int:
    """That this process may use, within any quota of its container."""
    allowed = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return math.ceil(min(allowed, _processor_quota()))


@cache
def memory() -> float:
    """In bytes: what is installed, or the limit of the process's container."""
    limits = (*_settings("", "memory.max"), *_settings("memory", "memory.limit_in_bytes"))
    return min([_installed_memory(), *(float(words[0]) for words in limits)])


def _installed_memory() -> float:
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, which starts with its own size
        return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else math.inf
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


@cache
def _processor_quota() -> float:
    quotas = [*_settings("", "cpu.max"), *_settings("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min((int(quota) / int(period) for quota, period in quotas), default=math.inf)


def _settings(controller: str, *names: str) -> Iterator[list[str]]:
    """The words of these files, in each control group above this process that sets a limit.

    Version 2 of Linux's control groups has one tree, whose controller has no name.
    """
    for line in _text(_OWN_GROUPS).splitlines():
        _, controllers, path = line.split(":", 2)
        if controller not in controllers.split(","):
            continue
        # A container may see its own group at the top of the tree, whatever the path says.
        parts = [part for part in path.split("/") if part]
        for depth in range(len(parts) + 1):
            folder = os.path.join(_GROUPS_FOLDER, controller, *parts[:depth])
            words = [word for name in names for word in _text(os.path.join(folder, name)).split()]
            if len(words) >= len(names) and all(word.isdigit() and int(word) for word in words):
                yield words


def _text(path: str) -> str:
    with suppress(OSError), open(path, errors="replace") as file:
        return file.read()
    return ""


def try_lock(file: IO[bytes]) -> bool:
    """False if another has it. It lasts until the file is closed, or the process ends.

    Windows needs none, since it lets no one remove a file that is open.
    """
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:  # some network file systems have no locks
            pass
    return True


def replace_with(file: IO[bytes], target: str) -> None:
    """Rename a file while it is still locked, where the system allows that."""
    if sys.platform == "win32":
        file.close()
    os.replace(file.name, target)


def remove_open(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        file.close()
    os.remove(file.name)


def copy_access(source: os.stat_result, file: IO[bytes]) -> None:
    if sys.platform != "win32":
        for owners in ((-1, source.st_gid), (source.st_uid, -1)):
            with suppress(OSError):
                os.fchown(file.fileno(), *owners)
        with suppress(OSError):  # some file systems have no modes
            os.fchmod(file.fileno(), source.st_mode & 0o777)
