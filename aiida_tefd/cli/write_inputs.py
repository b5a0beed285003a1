"""``aiida-tefd inputs``."""

import json

import click

from aiida_tefd.cli import destinations
from aiida_tefd.cli.sources import of_pw
from aiida_tefd.formats.streams import require
from aiida_tefd.parallel import MOST_JOBS
from aiida_tefd.planewaves import write_wannier90_inputs


def _orbitals(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> dict[str, list[str]] | None:
    orbitals: dict[str, list[str]] = {}
    for text in given:
        element, _, labels = text.replace(",", " ").partition(":")
        if not element.strip() or not labels.split():
            raise click.BadParameter(f"{text!r} is not like Fe:4s,4p,3d")
        orbitals.setdefault(element.strip(), []).extend(labels.split())
    return orbitals or None


@click.command()
@click.argument("seedname", metavar="SEED")
@click.option("--wavefunctions", metavar="PREFIX.save", required=True, help="The save folder of pw.x.")
@click.option(
    "--channel", type=click.Choice(["all", "up", "down"]), default="all", help="Up or down, for a collinear run."
)
@click.option(
    "--orbitals",
    metavar="Fe:4s,4p,3d",
    multiple=True,
    callback=_orbitals,
    help="Project on the pseudopotential's orbitals; repeatable. Default: the projections of the nnkp file.",
)
@click.option("--nnkp", metavar="FILE", help="A list of neighbours other than SEED.nnkp.")
@click.option("--jobs", type=click.IntRange(1, MOST_JOBS), default=1, help="Threads that share the k-points.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def inputs(
    seedname: str,
    wavefunctions: str,
    channel: str,
    orbitals: dict[str, list[str]] | None,
    nnkp: str | None,
    jobs: int,
    as_json: bool,
) -> None:
    """Write SEED.mmn, SEED.amn and SEED.eig in place of pw2wannier90.x, and print the projectability.

    The folder may hold only the irreducible k-points.
    """
    seed = seedname.removesuffix(".win")
    listed = require(nnkp or f"{seed}.nnkp", why="wannier90.x -pp writes it")
    outputs = {f"the {kind} file": f"{seed}.{kind}" for kind in ("mmn", "amn", "eig")}
    destinations.check_distinct(outputs, as_json)
    destinations.protect([listed, f"{seed}.win", *of_pw(wavefunctions)], outputs)
    bands = write_wannier90_inputs(wavefunctions, listed, seed, channel=channel, orbitals=orbitals, jobs=jobs)
    energies, weights = bands.energies, bands.projectability
    if as_json:
        result = {"energies": energies.tolist(), "projectability": weights.tolist(), "orbitals": bands.orbitals}
        click.echo(json.dumps(result))
        return
    click.echo(f"Wrote {seed}.mmn, .amn and .eig: {len(energies)} k-points, {bands.orbitals} trial orbitals")
    click.echo(f"{'band':>5}{'energy (eV)':>22}{'projectability':>18}")
    for band, (energy, weight) in enumerate(zip(energies.T, weights.T, strict=True), 1):
        click.echo(f"{band:5d}{energy.min():10.3f} to {energy.max():8.3f}{weight.min():9.3f} to {weight.max():5.3f}")
