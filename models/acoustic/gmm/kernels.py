"""Chooses the SIMD kernel that scores Gaussians."""

import os

from latticework import _native
from latticework.errors import LatticeworkError


def chosen_kernel() -> str:
    """Return the kernel that `LATTICEWORK_KERNEL` names, or else the best that this CPU runs."""
    usable = _native.kernels()
    kernel = os.environ.get("LATTICEWORK_KERNEL") or usable[0]
    if kernel not in usable:
        raise LatticeworkError(
            f"LATTICEWORK_KERNEL is '{kernel}', but this CPU runs only {', '.join(usable)}. "
            "Choose one of those, or unset it."
        )
    return kernel
