import subprocess
import sys

import pytest

PROGRAM = """
import signal
from latticework.service.main import run

class HalfBuilt:
    def __init__(self):
        signal.raise_signal(signal.SIGINT)
        self.file = None

    def __del__(self):
        self.file

class Struck:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def failing_cleanup():
    try:
        signal.raise_signal(signal.SIGINT)
    finally:
        raise ValueError("still open")

run(lambda: bool({}()))
"""


@pytest.mark.parametrize("moment", ["HalfBuilt", "Struck", "failing_cleanup"])
def test_ctrl_c_is_quiet_wherever_it_strikes(moment):
    command = [sys.executable, "-P", "-c", PROGRAM.format(moment)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert (result.returncode, result.stderr) == (130, "")
