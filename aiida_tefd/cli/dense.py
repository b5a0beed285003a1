"""What the commands that sum over a dense mesh share: their options, the sum, and its outputs."""

import functools
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import click
import numpy as np
from click.core import ParameterSource

from aiida_tefd.arrays import Reals, Triple
from aiida_tefd.cli import curves
from aiida_tefd.cli.options import SeedOptions, seed_command
from aiida_tefd.errors import InputError, TefdWarning
from aiida_tefd.fd.matrices import RealSpaceMatrices
from aiida_tefd.formats import npz
from aiida_tefd.response import Filling, Response, fermi_level, integrate
from aiida_tefd.response.dense import Progress
from aiida_tefd.response.filling import DEGENERACY, energy_range
from aiida_tefd.response.observable import Observable
from aiida_tefd.response.transitions import Spectral

Decorator = Callable[[Callable[..., None]], Callable[..., None]]

_OF_THE_RESULT = ("seedname", "spin_factor", "jobs", "as_json")
"""The shared options that still mean something once the matrices are made."""


class Energies(click.ParamType):
    name = "E|E1,E2,…|START:STOP:STEP"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Reals:
        try:
            if ":" not in value:
                return np.array(value.split(","), float)
            start, stop, step = map(float, value.split(":"))
            return energy_range(start, stop, step)
        except InputError as error:
            self.fail(str(error), param, ctx)
        except ValueError:
            self.fail(f"{value!r} is not a number, a list with commas, or START:STOP:STEP", param, ctx)


def together(*options: Decorator) -> Decorator:
    return lambda function: functools.reduce(lambda f, option: option(f), reversed(options), function)


def _writable(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    """Refuse now what would otherwise fail after the sum."""
    if path is not None and not path.parent.is_dir():
        raise click.BadParameter(f"there is no folder {path.parent}")
    return path


def _picture(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() not in curves.PICTURES:
        raise click.BadParameter(f"the name must end in {', '.join(curves.PICTURES)}")
    return _writable(context, option, path)


_FILE = click.Path(dir_okay=False, path_type=Path)
outputs = together(
    click.option("--csv", type=_FILE, callback=_writable, help="Write the values as a table."),
    click.option("--plot", type=_FILE, callback=_picture, help="Draw them, as png, pdf or svg."),
)
degeneracy = click.option(
    "--degeneracy", default=DEGENERACY, metavar="EV", help="Closer bands are one level. Default: 1e-4 eV."
)
widths = together(
    click.option("--smearing", type=float, metavar="EV", help="Width η. Default: 0.1; adaptive: 1; static: 0."),
    click.option(
        "--adaptive",
        type=float,
        is_flag=False,
        flag_value=np.sqrt(2),
        default=0.0,
        metavar="[FACTOR]",
        help="Set η from the band slopes and the mesh, up to the smearing. The usual factor is √2.",
    ),
    click.option("--max-energy", default=np.inf, metavar="EV", help="Leave out the states above this."),
)
_DENSE = together(
    click.option("--mesh", type=click.IntRange(min=1), nargs=3, required=True, help="The dense mesh."),
    click.option("--fermi", type=Energies(), help="Fermi levels in eV. Default: fermi_energy of SEED.win."),
    click.option("--electrons", type=float, help="Find the Fermi level that puts so many in the functions."),
    click.option("--temperature", default=0.0, metavar="K", help="Of the occupations."),
    click.option("--scissors", default=0.0, metavar="EV", help="Shift the empty bands of an insulator."),
    degeneracy,
    outputs,
)


def width_settings(smearing: float | None, adaptive: float, max_energy: float) -> dict[str, Any]:
    """The arguments of an observable, which keeps its own default smearing."""
    smearing = 1.0 if smearing is None and adaptive else smearing
    return {"adaptive": adaptive, "max_energy": max_energy} | ({} if smearing is None else {"smearing": smearing})


def is_export(options: SeedOptions) -> bool:
    return options.seedname.endswith(".npz")


def load_matrices(options: SeedOptions, names: Sequence[str]) -> RealSpaceMatrices:
    """From the files of a seed, or from an npz file of ``aiida-tefd export``."""
    if not is_export(options):
        return options.matrices(*names)
    context = click.get_current_context()
    for name in {field.name for field in fields(SeedOptions)}.difference(_OF_THE_RESULT):
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            raise InputError(f"{options.seedname} holds finished matrices; choose the {name} when you export")
    matrices = npz.read_matrices(options.seedname)
    if missing := [name for name in names if name not in matrices.arrays]:
        wanted = " ".join(f"--matrix '{name}'" for name in names)
        raise InputError(f"{options.seedname} lacks {', '.join(missing)}; export it with {wanted}")
    for note in matrices.notes:
        warnings.warn(note, TefdWarning, stacklevel=2)
    return matrices


@contextmanager
def progress_bar(label: str, points: int) -> Iterator[Progress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=points, unit=" k", unit_scale=True, leave=False) as bar:
        yield bar.update


@dataclass(frozen=True)
class DenseOptions:
    seed: SeedOptions
    mesh: Triple
    fermi: Reals | None
    electrons: float | None
    temperature: float
    scissors: float
    degeneracy: float
    csv: Path | None
    plot: Path | None

    def run(self, title: str, observable: Observable, shape: tuple[int, ...], **extras: slice) -> None:
        """Sum and report. In JSON, ``value`` has the first components in a ``shape``, ``extras`` the rest."""
        seed, levels, points = self.seed, self._given_levels(), int(np.prod(self.mesh))
        self._filling(0.0 if levels is None else levels)  # Refuse bad settings before the files are read.
        matrices = load_matrices(seed, observable.needs)
        if seed.spin_factor == 2 and not is_export(seed) and seed.seed.wannierisation.win.spinors:
            raise InputError(f"{seed.seedname} has spinors, whose spin factor is 1")
        common: dict[str, Any] = {"spin_factor": seed.spin_factor, "jobs": seed.jobs}
        if levels is None:
            assert self.electrons is not None
            with progress_bar("Fermi level", points) as progress:
                levels = fermi_level(
                    matrices, self.mesh, self.electrons, temperature=self.temperature, progress=progress, **common
                )
        filling, notes = self._filling(levels), self._check_energies(observable, np.atleast_1d(levels))
        with progress_bar(title, points) as progress:
            response = integrate(observable, matrices, self.mesh, filling, progress=progress, **common)
        frequencies = observable.abscissae if isinstance(observable, Spectral) else None
        table = curves.tabulate(response, frequencies)
        record = _record(response, shape, extras) | {"temperature": self.temperature}
        if frequencies is not None:
            record["frequencies"] = [None if np.isinf(x) else x for x in frequencies.tolist()]
        about = npz.settings(matrices)
        record |= about | {"mesh": response.mesh, "coarse_mesh": about["mesh"], "notes": [*response.notes, *notes]}
        heading = (
            f"{title} in {response.unit}: {'×'.join(map(str, self.mesh))} points, {matrices.scheme} at order "
            f"{matrices.order}, spin factor {response.spin_factor}"
        )
        seed.report(record, [heading, *table.lines(), *(f"Note: {note}" for note in observable.notes)])
        table.save(self.csv, self.plot, title)

    def _filling(self, levels: Reals | float) -> Filling:
        return Filling(levels, self.temperature, self.scissors, self.degeneracy)

    def _given_levels(self) -> Reals | float | None:
        if self.fermi is not None and self.electrons is not None:
            raise InputError("give --fermi or --electrons, not both")
        if self.fermi is not None or self.electrons is not None:
            return self.fermi
        if is_export(self.seed) or (level := self.seed.seed.wannierisation.win.fermi_energy) is None:
            raise InputError(f"{self.seed.seedname} names no Fermi level; give --fermi or --electrons")
        return level

    def _check_energies(self, observable: Observable, levels: Reals) -> tuple[str, ...]:
        if is_export(self.seed):
            return ()
        reach = 0.0
        if isinstance(observable, Spectral):
            reach = observable.abscissae.max(where=np.isfinite(observable.abscissae), initial=0) - self.scissors
        return self.seed.seed.check_energies(levels.min(), levels.max() + max(reach, 0))


def _record(response: Response, shape: tuple[int, ...], extras: dict[str, slice]) -> dict[str, Any]:
    """One Fermi level has no axis of its own; a complex number is ``value`` and ``imaginary``."""
    levels, first = 0 if len(response.fermi) == 1 else slice(None), slice(int(np.prod(shape)))

    def shaped(array: Any, part: slice = first) -> Any:
        return array[..., part].reshape(*array.shape[:-1], *shape)[levels]

    record = {"value": shaped(response.value.real), "unit": response.unit}
    if np.iscomplexobj(response.value):
        record["imaginary"] = shaped(response.value.imag)
    record |= {name: shaped(response.value, part) for name, part in extras.items()}
    return record | {
        "dense_error": None if response.error is None else shaped(response.error),
        "components": np.reshape(response.labels[first], shape),
        "fermi": response.fermi[levels],
        "spin_factor": response.spin_factor,
    }


def dense_command(function: Callable[..., None]) -> click.Command:
    """Make a command of a function whose first argument is a `DenseOptions`."""

    @functools.wraps(function)
    def command(options: SeedOptions, **values: Any) -> None:
        shared = {field.name: values.pop(field.name) for field in fields(DenseOptions)[1:]}
        function(DenseOptions(options, **shared), **values)

    return seed_command(_DENSE(command))
