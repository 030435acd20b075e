"""Opens ONNX graphs in ONNX Runtime, which only the models that need it import."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from latticework.errors import ModelError
from latticework.models import parts


def open_session(path: Path, remedy: str = parts.REMEDY) -> Any:
    """Return a session that runs on its caller's thread, so that jobs do not change results."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # its errors are raised too
    options.enable_mem_pattern = False  # it plans memory again for each new length of input
    if _products_saturate():
        options.add_session_config_entry("session.x64quantprecision", "1")
    try:
        # A fallback would only print the error on standard output, and try the same again.
        providers = ["CPUExecutionProvider"]
        return onnxruntime.InferenceSession(path, options, providers, enable_fallback=0)
    except Exception as error:  # its exceptions have no common base
        cause = str(error).partition("\n")[0][:200]
        raise ModelError(f"{path}: cannot be run ({cause}). {remedy}") from error


def run_session(session: Any, inputs: dict[str, Any], name: object, remedy: str) -> list[Any]:
    """Return a session's outputs. A failure is a `ModelError` about `name`, and is not logged."""
    import onnxruntime

    options = onnxruntime.RunOptions()
    options.log_severity_level = 4
    try:
        return list(session.run(None, inputs, options))
    except Exception as error:  # its exceptions have no common base
        cause = str(error).partition("\n")[0][:300]
        raise ModelError(f"{name}: cannot be run ({cause}). {remedy}") from error


def _products_saturate() -> bool:
    """Return whether sums of 8-bit products may overflow 16 bits, as on x86 without VNNI."""
    with suppress(OSError), Path("/proc/cpuinfo").open(encoding="ascii", errors="ignore") as file:
        return "vnni" not in file.read(8192)
    return True
