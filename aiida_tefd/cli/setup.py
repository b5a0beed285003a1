"""``aiida-tefd setup``."""

import click

from aiida_tefd.launch.profile import register_codes, use_profile


@click.command()
@click.option("--profile", help="The AiiDA profile. Default: the default one, made with SQLite if there is none.")
@click.option("--computer", default="localhost", show_default=True, help="The AiiDA computer that has the codes.")
@click.option("--pw", metavar="PATH", help="pw.x. Default, as for the others: found on the PATH.")
@click.option("--pw2wannier90", metavar="PATH", help="pw2wannier90.x.")
@click.option("--wannier90", metavar="PATH", help="wannier90.x.")
@click.option("--tefd", metavar="PATH", help="The aiida-tefd command on that computer.")
@click.option("--prepend-text", default="", help="Shell lines to run before each code, such as 'module load qe'.")
def setup(profile: str | None, computer: str, prepend_text: str, **executables: str | None) -> None:
    """Register pw.x, pw2wannier90.x, wannier90.x and aiida-tefd as codes. It is safe to repeat."""
    use_profile(profile, create=True)
    for message in register_codes(computer, {name: path for name, path in executables.items() if path}, prepend_text):
        click.echo(message)
