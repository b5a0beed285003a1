"""The argument and the options that every command on a SEED shares."""

import functools
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import chain
from typing import Any, get_args

import click

from aiida_tefd.cli import destinations
from aiida_tefd.cli.sources import inputs_of
from aiida_tefd.cli.unused import note_unused, unused_notes
from aiida_tefd.fd.centres import Formula
from aiida_tefd.fd.matrices import Fit, RealSpaceMatrices, Scheme
from aiida_tefd.fd.order import Order
from aiida_tefd.fd.sites import Anchors
from aiida_tefd.fd.stencil import Method, Stencil
from aiida_tefd.fd.velocities import measured_on
from aiida_tefd.parallel import MOST_JOBS
from aiida_tefd.seed import Seed


@dataclass(frozen=True)
class SeedOptions:
    """What the user asked for, and the steps that all commands take with it."""

    seedname: str
    scheme: Scheme
    centres: Formula | None
    order: Order | None
    method: Method | None
    mmn: str | None
    nnkp: str | None
    wavefunctions: str | None
    scf: str | None
    channel: str
    spin_factor: int
    ws_distance: bool
    anchors: Anchors
    interpolation: Fit
    jobs: int
    as_json: bool

    @cached_property
    def seed(self) -> Seed:
        return Seed(
            self.seedname,
            mmn=self.mmn,
            nnkp=self.nnkp,
            wavefunctions=self.wavefunctions,
            channel=self.channel,
            jobs=self.jobs,
            scf=self.scf,
        )

    @cached_property
    def _measured(self) -> dict[str, Any]:
        """What `matrices` finds out for `report`."""
        return {}

    @cached_property
    def stencil(self) -> Stencil:
        return self.seed.stencil(self.order, self.method)

    @property
    def formula(self) -> Formula:
        return self.centres or self.scheme

    def matrices(self, *names: str) -> RealSpaceMatrices:
        matrices = self.seed.matrices(
            *names,
            *(("H", "r") if self.wavefunctions else ()),
            scheme=self.scheme,
            formula=self.formula,
            order=self.order,
            method=self.method,
            ws_distance=self.ws_distance,
            anchors=self.anchors,
            interpolation=self.interpolation,
        )
        if self.wavefunctions:
            self._measured["velocity_error"] = self.seed.velocity_error(matrices)
            self._measured["velocity_error_of"] = measured_on(self.seed.source, matrices)
        return matrices

    def report(self, result: Mapping[str, Any], lines: Iterable[str]) -> None:
        """Print ``result`` as one JSON object, or else the lines for a human; with the velocity's error."""
        if self.wavefunctions:
            if not self._measured:
                self.matrices()
            error = self._measured["velocity_error"]
            found = "no frozen window with a velocity to measure it by" if error is None else f"{error:.2%} RMS"
            if error is not None and self.interpolation == "hermite":
                found += f", for {self._measured['velocity_error_of']}"
            result, lines = (
                {**result, **self._measured},
                chain(lines, [f"Error of the interpolated velocity: {found}"]),
            )
        if self.as_json:
            notes = {"notes": [*result.get("notes", ()), *unused_notes()]} if unused_notes() else {}
            click.echo(json.dumps({**result, **notes}, default=lambda array: array.tolist()))
        else:
            click.echo("\n".join(lines), err=destinations.takes_standard_output())

    def note_one_worker(self) -> None:
        """For a command that sums nothing over the zone."""
        if not self.wavefunctions:
            note_unused("workers share only a sum over the zone, or the reading of --wavefunctions", "jobs")

    def note_only_centres(self) -> None:
        """For a command that needs the centres of a seed, and its matrices at most for the velocity's error."""
        self.note_one_worker()
        note_unused("only the order of uHu, uIu, sHu and sIu files is taken from it, and none is read", "nnkp")
        if not self.wavefunctions:
            note_unused("the centres need no real-space matrices", "ws_distance", "anchors", "interpolation")
        if self.centres and not self.wavefunctions:
            note_unused("--centres chooses the formula", "scheme")


_SHARED = [
    click.argument("seedname", metavar="SEED"),
    click.option(
        "--scheme",
        type=click.Choice(get_args(Scheme)),
        default="tefd",
        help="Equivariant (the default), Marzari-Vanderbilt or simple finite differences.",
    ),
    click.option(
        "--centres", type=click.Choice(get_args(Formula)), help="Formula for the centres. Default: as the scheme."
    ),
    click.option(
        "--order",
        metavar="N",
        callback=lambda _context, _option, text: None if text is None else Order.of(text),
        help="Such as 2, or 2,2,6 or 2,2,sawtooth by axis. Default: the highest in the mmn; else 2.",
    ),
    click.option("--method", type=click.Choice(get_args(Method)), help="Default: multiples, if the overlaps allow it."),
    click.option("--mmn", metavar="FILE", help="Overlaps other than SEED.mmn."),
    click.option("--nnkp", metavar="FILE", help="Neighbour order of uHu, uIu, sHu and sIu. Default: the mmn's."),
    click.option("--wavefunctions", metavar="PREFIX.save", help="Take the overlaps from this folder of pw.x."),
    click.option(
        "--scf",
        metavar="PREFIX.save",
        help="A run of pw.x at other k-points, such as the SCF run, by which to judge the Hermite fit.",
    ),
    click.option(
        "--channel",
        type=click.Choice(["all", "up", "down"]),
        default="all",
        help="Up or down, for the wavefunctions of a collinear run or for files such as SEED.chkup.",
    ),
    click.option("--spin-factor", type=click.IntRange(1, 2), default=1, help="Electrons in each band. Default: 1."),
    click.option("--ws-distance/--no-ws-distance", default=True, help="Choose replicas by bond length (the default)."),
    click.option(
        "--anchors",
        type=click.Choice(get_args(Anchors)),
        default="centres",
        help="Measure from each centre (the default), or from sites, which keeps symmetries that mix functions.",
    ),
    click.option(
        "--interpolation",
        type=click.Choice(get_args(Fit)),
        default="fourier",
        help="The plain sum (the default), or a fit to the exact velocity, which needs --wavefunctions.",
    ),
    click.option("--jobs", type=click.IntRange(1, MOST_JOBS), default=1, help="Workers that share the k-points."),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object."),
]


def seed_command(function: Callable[..., None]) -> click.Command:
    """Make a command of a function whose first argument is a `SeedOptions`, and whose others are its own."""

    @functools.wraps(function)
    def command(**values: Any) -> None:
        if outputs := destinations.requested():
            destinations.check_distinct(outputs, values["as_json"])
            destinations.protect(inputs_of(values), outputs)
            destinations.check_terminal(values.get("plot"), "a picture")
        if values["wavefunctions"] and values["interpolation"] != "hermite":
            note_unused("its bands judge only the fit of --interpolation hermite", "scf")
        shared = {field.name: values.pop(field.name) for field in fields(SeedOptions)}
        function(SeedOptions(**shared), **values)

    decorated: Callable[..., None] = command
    for option in reversed(_SHARED):
        decorated = option(decorated)
    return click.command()(decorated)


def describe(stencil: Stencil) -> dict[str, Any]:
    """The entries of a JSON result that say which stencil gave it."""
    return {"method": stencil.method, "order": str(stencil.order), "residual": stencil.residual}


def summary(stencil: Stencil) -> str:
    """The same for a human."""
    return f"order {stencil.order} by {stencil.method}, {len(stencil)} steps, residual {stencil.residual:.0e}"


def columns(values: Iterable[float], decimals: int = 6) -> str:
    return "".join(f" {round(value, decimals) + 0.0:{decimals + 6}.{decimals}f}" for value in values)
