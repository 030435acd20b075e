"""Which of the vector kernels runs."""

import os

from latticework import _native
from latticework.errors import LatticeworkError


def chosen_kernel() -> str:
    usable = _native.kernels()
    kernel = os.environ.get("LATTICEWORK_KERNEL") or usable[0]
    if kernel not in usable:
        raise LatticeworkError(
            f"LATTICEWORK_KERNEL is '{kernel}', but this CPU runs only {', '.join(usable)}. "
            "Choose one of those, or unset it."
        )
    return kernel
