"""Run a study file: ``verdi run workflows/run_study.py -- examples/si.yaml --output results``."""

from aiida_tefd.cli.main import launch

launch("run")
