"""The table and the sortable page of a screening."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path, PurePosixPath

from aiida_tefd.report.page import render
from aiida_tefd.report.spreadsheet import write_csv


@dataclass(frozen=True)
class Entry:
    """One material."""

    file: str
    status: str
    """``ok`` or ``failed``; while the screening goes on, also ``running`` or ``waiting``."""
    formula: str = ""
    property: str = ""
    component: str = ""
    value: float | None = None
    error: float | None = None
    unit: str = ""
    quality: str = ""
    """The verdict on the finest mesh's Wannierisation."""
    cause: str = ""
    report: str = ""
    node: str = ""
    """The UUID of its work chain."""
    note: str = ""
    """What the value is: the direction of a vector, the components that equal it, or the range of a spectrum.
    Any notes on how the crystal was read follow."""


def write_overview(folder: Path, entries: Sequence[Entry]) -> None:
    write_csv(folder / "results.csv", [field.name for field in fields(Entry)], map(asdict, entries))
    plots = {each.file: PurePosixPath(each.report).parent / "spectra.png" for each in entries if each.report}
    spectra = {name: str(path) for name, path in plots.items() if (folder / path).is_file()}
    render(folder / "index.html", "overview.html", entries=entries, spectra=spectra)
