"""What the ``aiida-tefd`` commands and the ``verdi run`` launchers call to run whole studies."""

from aiida_tefd.launch.screening import screen_materials
from aiida_tefd.launch.studies import run_builder, run_study

__all__ = ["run_builder", "run_study", "screen_materials"]
