"""A crash is named by the program's own message."""

import subprocess
import sys

import pytest

from aiida_tefd.formats.crashes import crash_message

FRAMES = "".join(f"#{n}  0x7f9f2605a04f in ???\n\tat ../csu/libc-start.c:360\n" for n in range(30))
RULE = "-" * 74 + "\n"
SIGNAL = "Program received signal SIGSEGV: Segmentation fault - invalid memory reference."
FULL = "At line 88 of file io.f90 (unit = 4, file = 'aiida.mmn')\nFortran runtime error: No space left on device"


@pytest.mark.parametrize(
    ("stderr", "message"),
    [
        (f"{'Loading a module. ' * 40}\n{SIGNAL}\n\nBacktrace for this error:\n{FRAMES}" * 4, SIGNAL),
        (f"{FULL}\n\nError termination. Backtrace:\n{FRAMES}", FULL.replace("\n", " ")),
        (
            "forrtl: severe (41): insufficient virtual memory\nImage    PC      Routine    Line    Source\n"
            + "".join(f"pw.x   {n:016X}  Unknown   Unknown  Unknown\n" for n in range(30)),
            "forrtl: severe (41): insufficient virtual memory",
        ),
        (
            "[n1:17] *** Process received signal ***\n[n1:17] Signal: Bus error (7)\n"
            + "".join(f"[n1:17] [{n:2}] /lib/libc.so.6(+0x3c050)[0x7f]\n" for n in range(30)),
            "[n1:17] Signal: Bus error (7)",
        ),
        (f"STOP 1\n{RULE}MPI_ABORT was invoked on rank 0\n{'Advice. ' * 80}\n{RULE}", "STOP 1"),
        ("Note: The following floating-point exceptions are signalling: IEEE_DENORMAL\n", ""),
        ("job.sh: line 6: pw.x: command not found\n", "job.sh: line 6: pw.x: command not found"),
    ],
    ids=["signal", "runtime error", "Intel", "Open MPI", "abort", "no crash", "shell"],
)
def test_backtraces_and_advice_are_left_out(stderr, message):
    assert crash_message(stderr) == message


def test_of_pythons_tracebacks_only_the_last_exception_is_kept():
    script = "try: 1 / 0\nfinally: raise ValueError('no such\\nband')"
    stderr = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert crash_message(stderr) == "ValueError: no such band"
