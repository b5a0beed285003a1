"""Runs that several modules share. A test that changes one works on a copy."""

import pytest

from tests.planewaves import runs

VALENCE = {"num_wann": 4, "exclude_bands": [5, 6, 7, 8]}


@pytest.fixture(scope="session")
def si_density(tmp_path_factory):
    return runs.silicon(tmp_path_factory.mktemp("si"), (3, 3, 3), "ecutwfc=12").scf()


@pytest.fixture(scope="session")
def si_full(si_density, tmp_path_factory):
    return si_density.copy(tmp_path_factory.mktemp("si")).nscf(8).wannierise(runs.BONDS, **VALENCE)


@pytest.fixture(scope="session")
def si_reduced(si_density, tmp_path_factory):
    return si_density.copy(tmp_path_factory.mktemp("si")).nscf(8, symmetry=True).wannierise(runs.BONDS, **VALENCE)


@pytest.fixture(scope="session")
def si_spinors(tmp_path_factory):
    crystal = runs.silicon(tmp_path_factory.mktemp("si"), (1, 2, 3), f"ecutwfc=8, {runs.SPIN_ORBIT}")
    return crystal.scf().nscf(8).wannierise(runs.BONDS, num_wann=8, spinors=True)
