"""The table and the sortable page of a screening."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path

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


def write_overview(folder: Path, entries: Sequence[Entry]) -> None:
    write_csv(folder / "results.csv", [field.name for field in fields(Entry)], map(asdict, entries))
    render(folder / "index.html", "overview.html", entries=entries)
