"""``python -m aiida_tefd`` is the ``aiida-tefd`` command."""

from aiida_tefd.cli.main import main

if __name__ == "__main__":
    main(prog_name="aiida-tefd")
