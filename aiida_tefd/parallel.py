"""The number of processes or threads that may share some work."""

from aiida_tefd.errors import InputError

MOST_JOBS = 1024


def check_jobs(jobs: int) -> None:
    """Refuse no workers at all, and more than any one machine has cores for."""
    if not 1 <= jobs <= MOST_JOBS:
        raise InputError(f"the number of jobs must be at least 1 and at most {MOST_JOBS}, but is {jobs}")
