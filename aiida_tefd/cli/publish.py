"""``aiida-tefd publish`` and ``aiida-tefd verify``."""

from pathlib import Path

import click

from aiida_tefd.cli.destinations import check_folder
from aiida_tefd.publication import bundle, verification
from aiida_tefd.publication.record import Record
from aiida_tefd.study.reader import read_yaml

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command()
@click.argument("results", type=_FOLDER)
@click.option(
    "--metadata",
    type=click.Path(path_type=Path),
    required=True,
    help="A YAML file with the title, abstract, keywords, authors, references and licence.",
)
@click.option("--output", type=click.Path(path_type=Path), required=True, help="The new folder to write.")
def publish(results: Path, metadata: Path, output: Path) -> None:
    """Make the RESULTS folder of a study or screening ready for the Materials Cloud Archive.

    Nothing is uploaded, and no AiiDA profile is needed.
    """
    check_folder(output)
    bundle.publish(results, Record.parse(read_yaml(metadata), str(metadata)), output)
    click.echo(f"{output} is ready for upload; metadata.json holds the entries for the Archive's form")


@click.command()
@click.argument("folder", type=_FOLDER)
def verify(folder: Path) -> None:
    """Check a published FOLDER: import its archive into a temporary profile and recompute its tables."""
    count = verification.verify(folder)
    click.echo(f"{folder} is verified: {count} calculations were repeated, and all tables and checksums agree")
