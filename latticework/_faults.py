"""Tells what an unexpected exception means, for a message or for one item of a batch."""

import errno
import logging
import re
import resource

from latticework.errors import InputError, LatticeworkError

OUT_OF_MEMORY = "Out of memory. Use fewer --jobs, or a smaller input."

# How threads, the dynamic loader, zlib, C++, ONNX Runtime and PyTorch say it.
_NO_MEMORY = re.compile(
    r"can't start new thread|failed to map segment|cannot map zero-fill|out of memory|bad_alloc"
    r"|(can't|cannot|failed to|unable to) allocate",
    re.IGNORECASE,
)
_QUOTE_THEIR_INPUT = (LatticeworkError, OSError, ValueError, LookupError)

_log = logging.getLogger(__name__)


def ran_out_of_memory(error: BaseException | None) -> bool:
    """Return whether an exception, or one that led to it, says that memory ran out."""
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if not isinstance(error, _QUOTE_THEIR_INPUT) and _NO_MEMORY.search(str(error)):
            return True
        if isinstance(error, SystemError) and _memory_is_limited():
            return True  # the interpreter may fail to make the MemoryError itself
        error = error.__cause__ or error.__context__
    return False


def _memory_is_limited() -> bool:
    kinds = resource.RLIMIT_DATA, resource.RLIMIT_AS
    return any(resource.getrlimit(kind)[0] != resource.RLIM_INFINITY for kind in kinds)


def item_error(name: str, error: Exception) -> InputError:
    """Return the error that names one item of a batch, for whatever was raised by its work.

    It has no traceback, whose frames would keep the item in memory. That goes to the debug log.
    """
    if ran_out_of_memory(error):
        return InputError(f"{name}: {OUT_OF_MEMORY}")
    if isinstance(error, LatticeworkError):
        return InputError(str(error) if name in str(error) else f"{name}: {error}")
    _log.debug("%s failed.", name, exc_info=error)
    cause = f"{type(error).__name__}: {str(error)[:200]}".removesuffix(": ")
    return InputError(
        f"{name}: failed unexpectedly ({cause}). Report this as a bug, with the input."
    )
