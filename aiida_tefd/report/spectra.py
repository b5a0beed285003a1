"""The spectra behind a study's numbers, on its finest mesh."""

import math
from collections.abc import Callable, Mapping
from io import BytesIO
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from aiida_tefd.convergence.table import Table
from aiida_tefd.report.plot import STYLE, curves_of
from aiida_tefd.study.fields import mesh_label

_MOST_PANELS = 3


def draw_spectra(table: Table, spectrum_of: Callable[[str], Mapping[str, Any] | None]) -> bytes | None:
    """A PNG with a row of panels for each property that has a spectrum; None if none has.

    ``spectrum_of`` gives the ``x``, ``x_label``, ``curves`` and ``unit`` of the result with a UUID.
    """
    panels = []
    for best in (estimate for estimate in table.estimates if estimate.main):
        rows = [row for row in table.rows if (row.property, row.component) == (best.property, best.component)]
        finest = max((row.mesh for row in rows), key=math.prod)
        variants = curves_of([row for row in rows if row.mesh == finest], by_order=False)
        spectra = {label: found for label, (row,) in variants.items() if (found := spectrum_of(row.node))}
        if spectra:
            panels.append((f"{best.property} on {mesh_label(finest)}", spectra))
    if not panels:
        return None
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(11, 3.5 * len(panels)), layout="constrained")
        for part, (title, spectra) in zip(figure.subfigures(len(panels), squeeze=False).flat, panels, strict=True):
            part.suptitle(title)
            first = next(iter(spectra.values()))
            names = sorted(first["curves"], key=lambda name: -max(map(abs, first["curves"][name])))[:_MOST_PANELS]
            for axes, name in zip(part.subplots(1, len(names), squeeze=False).flat, names, strict=True):
                for label, spectrum in spectra.items():
                    style = "-" if label.startswith("tefd") else "--"
                    axes.plot(spectrum["x"], spectrum["curves"][name], style, linewidth=1, label=label)
                axes.set(xlabel=first["x_label"], ylabel=f"{name} ({first['unit']})")
            part.axes[0].legend(fontsize=7, frameon=False)
        figure.savefig(buffer := BytesIO(), format="png", dpi=110)
    return buffer.getvalue()
