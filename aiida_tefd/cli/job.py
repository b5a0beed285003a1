"""``aiida-tefd job``."""

from pathlib import Path

import click

from aiida_tefd import jobs


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
def job(file: Path) -> None:
    """Run the step of a study that FILE describes. AiiDA's jobs call this; it needs no profile."""
    jobs.run(file)
