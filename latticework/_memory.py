"""Gives back to the system the memory that one stage of a long job leaves behind."""

import ctypes
import mmap
import threading
from contextlib import suppress
from typing import BinaryIO
from weakref import WeakSet

_LONG_SECONDS = 60  # less speech needs little memory, and would be slowed by the page faults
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
    # Only glibc has this. It keeps what each thread frees for that thread alone.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(ctypes.c_size_t(0))
