"""The folder of checkpoints that lets a killed training run go on where it stopped."""

import hashlib
import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from latticework._atomic import remove_leftovers, write_text
from latticework.errors import LatticeworkError

_log = logging.getLogger(__name__)


@contextmanager
def workspace(out: Path, *inputs: object, name: str = ".training") -> Iterator[Path]:
    """Lock and yield a checkpoint folder inside `out`, and remove it on success.

    Checkpoints are discarded if they were made from `inputs` with another `repr`.
    """
    work, lock = out / name, out / f"{name}.lock"
    fingerprint = hashlib.sha256(repr(inputs).encode(errors="backslashreplace")).hexdigest()
    stamp = work / "inputs.sha256"
    out.mkdir(parents=True, exist_ok=True)
    try:
        with filelock.FileLock(lock, timeout=0):
            if work.exists() and not stamp.exists():
                remove_leftovers(work)
                if any(work.iterdir()):
                    raise LatticeworkError(
                        f"{work}: exists, and holds no checkpoints of ours. Delete it, or choose "
                        "another --out."
                    )
            elif work.exists() and stamp.read_bytes() != fingerprint.encode():
                _log.warning("The corpus or the settings have changed, so training starts afresh.")
                _remove(work, stamp)
            write_text(stamp, fingerprint)
            yield work
            with suppress(OSError):
                _remove(work, stamp)
            lock.unlink(missing_ok=True)
    except filelock.Timeout:
        raise LatticeworkError(
            f"{out}: another training run is writing there. Wait for it, or choose another --out."
        ) from None


def _remove(work: Path, stamp: Path) -> None:
    """Delete the checkpoints. The stamp is emptied first and goes last, as it marks them ours."""
    stamp.write_bytes(b"")
    for path in set(work.iterdir()) - {stamp}:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()
    shutil.rmtree(work)
