"""``aiida-tefd centres``."""

from aiida_tefd.cli.options import SeedOptions, columns, describe, seed_command, summary


@seed_command
def centres(options: SeedOptions) -> None:
    """Wannier centres in Å and spreads in Å², from SEED.chk and SEED.mmn."""
    result = options.seed.centres(options.formula, order=options.order, method=options.method)
    lines = [
        f"Centres by {result.formula}, {summary(options.stencil)}",
        f"{'':5}{'x (Å)':>13}{'y':>13}{'z':>13}" + ("" if result.spreads is None else f"{'spread (Å²)':>15}"),
    ]
    for index, centre in enumerate(result.centres):
        spread = "" if result.spreads is None else columns([result.spreads[index]], 8)
        lines.append(f"{index + 1:5d}{columns(centre)}{spread}")
    lines += [f"Ω_{part:6}{columns([value], 8)} Å²" for part, value in (result.omega or {}).items()]
    options.report(
        {
            "centres": result.centres,
            "spreads": result.spreads,
            "omega": result.omega,
            "formula": result.formula,
            **describe(options.stencil),
            "notes": result.notes,
        },
        lines,
    )
