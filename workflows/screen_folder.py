"""Screen materials: ``verdi run workflows/screen_folder.py -- structures --property spreads --pseudos upf``."""

from aiida_tefd.cli.main import launch

launch("screen")
