"""The `fastmes` command. Each subcommand imports what it needs when it runs, so that start-up is quick."""

import io
import os
import signal
import sys
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import fastmes
from fastmes.errors import InputError, printable

from ..resources import import_pipeline, keep_freed_memory, limit_library_threads, spare_core_compiling, usable_cores
from . import options

if TYPE_CHECKING:
    from fastmes.data.lightcurve import LightCurve

DEMO_PERIOD_D = (30.0, 500.0)


class BadInput(click.ClickException):
    exit_code = 2


class Commands(click.Group):
    """Shows the package's messages, and turns the errors that a user can mend into one line."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # a legacy encoding lacks most letters
                stream.reconfigure(errors="backslashreplace")
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        from ..progress import messages

        limit_library_threads()
        try:
            with messages():
                return super().invoke(ctx)
        except InputError as error:
            raise BadInput(printable(str(error))) from None
        except BrokenPipeError:
            raise  # click ends quietly when the reader of a pipe has gone
        except OSError as error:
            raise click.ClickException(printable(str(error))) from None


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(fastmes.__version__, prog_name="fastmes", message="%(prog)s %(version)s")
def main() -> None:
    """Find small, long-period transiting planets, and say how probable each is.

    Exit status: 0 done, 2 bad input or options, 1 anything else.
    """


@main.command()
@click.argument("paths", nargs=-1, required=True, metavar="PATH...", type=click.Path(path_type=Path))
@options.search_options
@click.option("--out", type=options.FOLDER, metavar="DIR", help="Write the star's page and tables in this folder.")
@options.as_json
def search(paths: tuple[Path, ...], out: Path | None, as_json: bool, **chosen: Any) -> None:
    """Search one star: its files, a folder or a tar."""
    from fastmes.report.text import describe

    from ..outputs.json_text import to_json
    from ..progress import Meter
    from ..settings import Settings

    settings, pages = Settings.from_options(**chosen), []
    sky = settings.sky()

    def check_star(curve: "LightCurve") -> None:
        """Its name is known only once the files are read, and a pipe cannot be read twice."""
        sky.check_of(curve)
        if out:
            from ..outputs.star_page import StarPage

            pages.append(StarPage(curve, out, [*paths, *settings.tables]))

    if out:
        _make_folder(out)
    keep_freed_memory()
    with Meter() as meter:
        result = settings.with_sky(settings.search(paths, settings.catalogues(), meter, on_read=check_star), sky)
    click.echo(to_json(result.to_dict()) if as_json else describe(result))
    for page in pages:
        from ..outputs.star_page import tables_beside
        from ..outputs.star_tables import write_tables

        write_tables(result, tables_beside(path := page.write(result)))
        why = "" if path == page.usual else f". It does not replace {page.usual.name}, which is another star's"
        click.echo(f"Wrote {path}, and its tables beside it{why}", err=True)


@main.command()
@options.significance
@options.seed
@options.threads
@click.option("--out", type=options.FOLDER, metavar="DIR", default="fastmes-demo", show_default=True,
              help="Write the HTML page in this folder.")  # fmt: skip
@options.as_json
def demo(significance: bool, seed: int, threads: int, out: Path, as_json: bool) -> None:
    """Simulate a star with one small planet, and find it."""
    from fastmes.report.text import EPHEMERIS, beside_truth, describe
    from fastmes.simulation import demo_star

    from ..outputs.json_text import to_json
    from ..outputs.star_page import StarPage
    from ..progress import Meter

    _make_folder(out)
    keep_freed_memory()
    click.echo("Simulating four years of a noisy star with one small planet.", err=True)
    import_pipeline()
    curve, planet = demo_star(seed=seed)
    page = StarPage(curve, out)
    with Meter() as meter, spare_core_compiling("default"):
        result = fastmes.search(
            curve, period=DEMO_PERIOD_D, significance=significance, seed=seed, threads=threads, progress=meter
        )
    if as_json:
        click.echo(to_json({**result.to_dict(), "truth": {name: getattr(planet, name) for name in EPHEMERIS}}))
    else:
        click.echo(f"{describe(result)}\n\n{beside_truth(result, planet)}")
    click.echo(f"Wrote {page.write(result)}", err=True)


@main.command()
@click.argument("source", metavar="INPUT", type=click.Path(exists=True, path_type=Path))
@click.option("--out", type=options.FOLDER, metavar="DIR", required=True, help="The campaign's folder.")
@options.search_options
@options.completeness
@options.control
@options.run_options
@options.as_json
def run(source: Path, out: Path, as_json: bool, **chosen: Any) -> None:
    """Search many stars. The same command resumes.

    INPUT is a folder tree, or a text file of paths.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        failed = _run(source, out, as_json, chosen)
    except KeyboardInterrupt:
        raise click.ClickException("stopped. Run the same command again to resume") from None
    if failed:
        raise click.ClickException(f"{failed} failed. `fastmes status` gives the causes; --retry-failed tries again")


def _run(source: Path, out: Path, as_json: bool, chosen: dict[str, Any]) -> int:
    from ..campaign.run import Plan, run_campaign
    from ..settings import Settings
    from ..stages import FAILED
    from ..store.account import tally
    from ..store.folder import Store

    plan = Plan(**{field.name: chosen.pop(field.name) for field in fields(Plan)})
    if plan.scheduler and plan.workers:
        raise click.UsageError("--workers is for this machine. With --scheduler, the cluster sets the number")
    if os.path.realpath(source) == os.path.realpath(out):
        raise click.UsageError("--out must be another folder than INPUT")
    settings = Settings.from_options(**chosen)
    _make_folder(out)
    if settings.control:
        from ..outputs.control import PAGE, write_control
        from ..outputs.ownership import check_outputs

        if Store(out).is_begun() and Store(out).settings().get("control") != settings.control:
            _make_folder(out := out / f"control-{settings.control}")
        check_outputs([out / PAGE])
    account = run_campaign(source, out, settings, plan)
    if as_json:
        _print_status(out, as_json)
    else:
        click.echo(f"{account.counts['total']} targets: {tally(account.counts)}")
    if settings.control:
        page, sentence = write_control(Store(out))
        click.echo(f"{sentence} Wrote {page}", err=as_json)
    return account.counts[FAILED]


@main.command()
@options.campaign
@options.as_json
def status(folder: Path, as_json: bool) -> None:
    """Show a campaign's progress, failures and timing."""
    _print_status(folder, as_json)


@main.command()
@options.campaign
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), metavar="FILE", required=True,
              help="A .csv, .ecsv or .fits file.")  # fmt: skip
@click.option("--events", is_flag=True, help="Write the single and paired transits, in place of the candidates.")
@click.option("--detected", is_flag=True, help="Leave out what is under the threshold, which is mostly noise.")
@click.option("--ctoi", is_flag=True, help="Write the planet candidates in ExoFOP's upload format, to a .txt file.")
@options.binaries
def catalog(folder: Path, out: Path, events: bool, detected: bool, ctoi: bool, binaries: Path | None) -> None:
    """Write a campaign's candidates or events, one a row."""
    from ..outputs.catalog import write_catalog, write_ctoi
    from ..store.folder import Store

    if ctoi and events:
        raise click.UsageError("--ctoi writes periodic candidates, and cannot go with --events")
    _make_folder(out.parent)
    store = Store(folder)
    count = write_ctoi(store, out, binaries) if ctoi else write_catalog(store, out, binaries, events, detected)
    click.echo(f"Wrote {count} {'events' if events else 'candidates'} to {out}", err=True)


@main.command()
@options.campaign
@click.argument("targets", nargs=-1, metavar="[TARGET]...")
@options.workers
@options.binaries
def report(folder: Path, targets: tuple[str, ...], workers: int | None, binaries: Path | None) -> None:
    """Write a campaign's index and pages in DIR/report.

    Pages are made for the TARGETs, such as "KIC 2854698", or else for every detected star.
    """
    from ..outputs.report import write_report
    from ..store.folder import Store

    index, missing = write_report(Store(folder), targets, workers or usable_cores(), binaries)
    click.echo(index)
    if missing:
        raise click.ClickException(f"{missing} of the pages could not be made")


@main.command()
@options.campaign
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), metavar="FILE.fits", required=True,
              help="The file. A picture goes beside it.")  # fmt: skip
@options.axes
@options.selection
def completeness(folder: Path, out: Path, period: Any, planet_radius: Any, select: Any, stars: Path | None) -> None:
    """Write what a campaign could have found, summed over its stars."""
    from fastmes.survey.rates import described

    from ..outputs.selection import Selection
    from ..outputs.survey import write_completeness
    from ..store.folder import Store

    _make_folder(out.parent)
    sample = write_completeness(Store(folder), out, Selection(select, stars), period, planet_radius)
    click.echo(f"Stars: {described(sample.counts)}. Wrote {out} and {out.with_suffix('.png')}", err=True)


@main.command()
@options.campaign
@options.boxes
@options.selection
@options.binaries
@click.option("--weights", type=options.FILE, metavar="TABLE",
              help="Your own reliability for some triggers: target, period and weight.")  # fmt: skip
@click.option("--out", type=options.FOLDER, metavar="DIR",
              help="For the page and the tables.  [default: DIR/occurrence, or none with --json]")  # fmt: skip
@options.as_json
def occurrence(folder: Path, out: Path | None, as_json: bool, **chosen: Any) -> None:
    """Measure planets a star, by period and radius.

    The campaign must have been run with --significance and --completeness.
    """
    from fastmes.survey.maps import Box
    from fastmes.survey.rates import as_dict

    from ..outputs.json_text import to_json
    from ..outputs.ownership import check_outputs
    from ..outputs.selection import Selection
    from ..outputs.survey import RATE_FILES, describe_rates, measure_rates, write_rates
    from ..store.folder import Store

    store, selection = Store(folder), Selection(chosen["select"], chosen["stars"])
    store.settings()
    if out := out or (None if as_json else folder / "occurrence"):
        _make_folder(out)
        check_outputs([out / name for name in RATE_FILES], [chosen[name] for name in ("stars", "binaries", "weights")])
    bins, fitted = [Box(*one) for one in chosen["bins"]], chosen["power_law"] and Box(*chosen["power_law"])
    rates = measure_rates(store, selection, bins, fitted, chosen["binaries"], chosen["weights"])
    click.echo(to_json(as_dict(rates)) if as_json else describe_rates(rates))
    if out:
        click.echo(f"Wrote {write_rates(rates, out, store.folder.name)}", err=True)


@main.command()
@click.argument("names", nargs=-1, required=True, metavar="NAME...")
@click.option("--out", type=options.FOLDER, metavar="DIR", required=True, help="The folder for the files.")
@click.option("--pixels", is_flag=True, help="Also get the target pixel files, in the star's sub-folder pixels.")
def fetch(names: tuple[str, ...], out: Path, pixels: bool) -> None:
    """Download stars' light curves from MAST.

    NAME is such as "Kepler-260" or "KIC 2854698", or a text file with one name a line. With a list, each star gets
    a folder in DIR. This is the only command that uses the internet.
    """
    from fastmes.io import fetch as archive
    from fastmes.io.tables.sources import PIXELS_FOLDER

    folders, failed = archive.folders_for(names, out), 0
    _make_folder(out)
    for name, folder in folders.items():
        try:
            click.echo("\n".join(map(str, archive.fetch(name, folder))))
            if pixels:
                click.echo("\n".join(map(str, archive.fetch(name, folder / PIXELS_FOLDER, pixels=True))))
        except (InputError, ConnectionError) as error:
            if folder == out or isinstance(error, archive.MissingExtra):
                raise
            failed += 1
            click.echo(f"Failed: {printable(str(error))}", err=True)
    if failed:
        raise click.ClickException(f"{failed} of {len(folders)} stars failed. The same command fetches what is missing")


def _make_folder(folder: Path) -> None:
    """Refuse a bad `--out` before the work is done."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (PermissionError, NotADirectoryError, FileExistsError, FileNotFoundError) as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None


def _print_status(folder: Path, as_json: bool) -> None:
    from ..outputs.json_text import to_json
    from ..outputs.status import campaign_status, describe_status
    from ..store.folder import Store

    click.echo((to_json if as_json else describe_status)(campaign_status(Store(folder))))
