"""The message with which a program has stopped, without the backtraces and launcher's advice around it."""

import re

LONGEST = 400
"""The number of characters that a message is cut to."""

_NOISE = re.compile(
    r"""
    \#\d+\s+0x[0-9a-f]+ | \s+at\s\S+:\d+$ | Backtrace\sfor | Error\stermination\.\sBacktrace   # GNU Fortran
    | Could\snot\sprint\sbacktrace | Note:\sThe\sfollowing\sfloating-point
    | Image\s+PC\s+Routine | \S+\s+[0-9A-F]{16}\s                                             # Intel Fortran
    | \[[\w.:-]+\]\s(\[\s*\d+\]|\*\*\*\s(Process\sreceived|End\sof)|Signal\scode|Failing\sat)   # Open MPI
    | -{10,}
    """,
    re.X,
)
_ADVICE = re.compile(r"^-{10,}\n(MPI_ABORT was invoked|Primary job +terminated).*?^-{10,}$", re.M | re.S)
_FATAL = re.compile(r"At line \d+ of file|Fortran runtime error|Program received signal|forrtl:|Operating system error")


def quantum_espresso_error(stdout: str) -> str | None:
    """The message that a Quantum ESPRESSO code frames in per cent signs before it stops, as it does banners."""
    framed = re.search(r"%{20,}\s*((?:task #\s*\d+\s*from|Error in routine) .+?)%{20,}", stdout, re.S)
    return " ".join(framed[1].split()) if framed else None


def crash_message(stderr: str) -> str:
    """Return what a standard error says of a failure, in one line. What several MPI ranks say is given once.

    The message is Python's exception, or the text from a Fortran runtime's first complaint on, or else the end.
    """
    *before, last = stderr.split("Traceback (most recent call last):\n")
    if before and (exception := re.search(r"^\S.*", last, re.M | re.S)):
        return " ".join(exception[0].split())[:LONGEST]
    lines = [line for line in _ADVICE.sub("", stderr).splitlines() if not _NOISE.match(line)]
    text = " ".join(" ".join(dict.fromkeys(lines)).split())
    return text[fatal.start() :][:LONGEST] if (fatal := _FATAL.search(text)) else text[-LONGEST:]
