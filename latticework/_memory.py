"""Keeps a long job from holding the memory that its earlier stages have left behind."""

import ctypes
import mmap
import os
import threading
from contextlib import suppress
from typing import BinaryIO
from weakref import WeakSet

from latticework._parallel import usable_cores

_LONG_SECONDS = 60  # less speech needs little memory, and would be slowed by the page faults
_M_ARENA_MAX = -8
_maps: WeakSet[mmap.mmap] = WeakSet()
_lock = threading.Lock()


def map_file(file: BinaryIO) -> mmap.mmap:
    """Map a whole file for reading, as one whose pages `release_memory` may let go."""
    data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    with _lock:
        _maps.add(data)
    return data


def release_memory(speech: float) -> None:
    """Shrink the resident set between two stages of the work on so many seconds of `speech`.

    The stages read different mapped files, such as a graph and then an LM. Those files' pages stay
    in the system's cache while there is room, and come back as they are read. So this changes no
    result, and is safe while other threads work. It also returns the allocator's free pages.
    """
    if speech < _LONG_SECONDS:
        return
    with _lock:
        maps = list(_maps)
    for data in maps:
        with suppress(OSError):  # as when the process has locked its pages
            data.madvise(mmap.MADV_DONTNEED)
    if _is_glibc():
        ctypes.CDLL(None).malloc_trim(ctypes.c_size_t(0))


def share_heaps() -> None:
    """Make glibc's allocator keep one heap (arena) for every two cores, and not one a thread.

    A heap's free space serves only its own threads, and `release_memory` cannot return all of it.
    This is for a process's start. `MALLOC_ARENA_MAX` overrides it.
    """
    if _is_glibc() and "MALLOC_ARENA_MAX" not in os.environ:
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, max(1, usable_cores() // 2))


def _is_glibc() -> bool:
    return hasattr(ctypes.CDLL(None), "gnu_get_libc_version")
