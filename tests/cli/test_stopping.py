"""Progress and Ctrl-C while a library does not return."""

import signal
import subprocess
import sys

import pytest

# PBKDF2 stands for a factorisation: it takes minutes, and neither holds the interpreter nor looks for signals.
STUCK = """
import hashlib
from hdgnano.cli import main, reporter, stopping
from hdgnano.machine.workers import run_isolated

reporter._LOG_SECONDS, reporter._IDLE_SECONDS, stopping._PATIENCE_SECONDS = 0.1, 0, 0.3

def factorize():
    hashlib.pbkdf2_hmac("sha512", b"", b"", 10**9)

def command(prog_name):
    with reporter.ConsoleReporter():
        {call}

main.app = command
main.main()
"""


@pytest.mark.parametrize("call", ["factorize()", "run_isolated(factorize)"])
def test_progress_goes_on_and_ctrl_c_stops_in_the_middle_of_a_factorisation(call):
    with subprocess.Popen(
        [sys.executable, "-c", STUCK.format(call=call)], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            assert all(process.stderr.readline().startswith("preparing: ") for _ in range(2))
            process.send_signal(signal.SIGINT)
            assert "stopped. Earlier results are intact" in process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert process.returncode == 130
