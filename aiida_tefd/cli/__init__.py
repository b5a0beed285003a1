"""The ``aiida-tefd`` command, with one module for each subcommand."""
