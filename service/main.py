"""The `latticework` process: its signals, its error messages and its exit status."""

import atexit
import gc
import io
import os
import signal
import sys
import threading
import time
from collections.abc import Callable

from latticework._faults import OUT_OF_MEMORY, ran_out_of_memory
from latticework.errors import LatticeworkError

_INTERRUPTED = 128 + signal.SIGINT
_GRACE_SECONDS = 0.6
_OBJECTS_PER_COLLECTION = 20_000


def main() -> None:
    """Run the command that the process's arguments name."""

    def command() -> None:
        from latticework.service.cli import app_for

        name = sys.argv[1] if len(sys.argv) > 1 else None
        if name == "transcribe":
            from latticework._memory import share_heaps

            share_heaps()
        app_for(name)(prog_name="latticework")

    run(command)


def run(command: Callable[[], object]) -> None:
    """Run a command, and turn its errors and Ctrl-C into a message and an exit status."""
    from latticework.service import console

    # Our threads already use every core, so the pools of BLAS and torch would only compete.
    os.environ.update({f"{pool}_NUM_THREADS": "1" for pool in ("OPENBLAS", "OMP", "MKL")})
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    # Loading makes many objects and hardly any garbage, so collect rarely, and not at the exit.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
    console.install()
    try:
        interrupted = _exit_soon_after_interrupt()
        try:
            command()
        finally:
            if interrupted.is_set():  # the interrupt may have turned into any other error
                sys.exit(_INTERRUPTED)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except Exception as error:
        if ran_out_of_memory(error):  # a reader may have taken it for damage
            console.fail(OUT_OF_MEMORY)
        if isinstance(error, LatticeworkError):
            console.fail(str(error))
        if isinstance(error, OSError):
            place = f"{error.filename}: " if error.filename else ""
            console.fail(f"{place}{error.strerror or error}. Check the path and the free space.")
        raise


def _exit_soon_after_interrupt() -> threading.Event:
    """Make Ctrl-C end the process within `_GRACE_SECONDS`, and return the event that it sets.

    Python raises KeyboardInterrupt only between native calls, and some take many seconds, so a
    watchdog thread forces the exit. The interrupt can also leave objects half built, so the errors
    that follow it are not shown.
    """
    interrupted = threading.Event()

    def interrupt(number: int, frame: object) -> None:
        sys.unraisablehook, threading.excepthook, sys.excepthook = [lambda *error: None] * 3
        interrupted.set()
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer, warn_on_full_buffer=False)

    def watch() -> None:
        while os.read(reader, 1)[0] != signal.SIGINT:
            pass
        time.sleep(_GRACE_SECONDS)
        if os.isatty(2):
            os.write(2, b"\x1b[?25h\n")  # a progress bar hides the cursor
        os._exit(_INTERRUPTED)

    threading.Thread(target=watch, daemon=True).start()
    return interrupted
