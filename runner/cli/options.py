"""The commands' options. Nothing heavy is imported here, so that `--help` is quick."""

import math
import re
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any

import click

from fastmes.io.options import FLUX_KINDS, TIME_SYSTEMS, TIME_UNITS, TIME_ZERO_JD, UNIT_SECONDS

Decorator = Callable[[Any], Any]

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
COUNT = click.IntRange(min=1)
SEED = click.IntRange(min=0, max=2**63 - 1)


class Positive(click.ParamType):
    """A finite number above zero."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = click.FLOAT.convert(value, param, ctx)
        if not 0 < number < math.inf:
            self.fail(f"{value} is not a positive number", param, ctx)
        return number


def _masks(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> list[list[float]]:
    return [
        _numbers(text, (3,), "three numbers, such as 8.187,260.87,3.05 or 8.187d,260.87BKJD,183min") for text in texts
    ]


def _ephemerides(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> tuple[Any, ...]:
    if not texts:
        return ()
    from fastmes.data.ephemeris import as_ephemerides

    return as_ephemerides(
        [_numbers(text, (1, 2), "a period, or a period and an epoch such as 8.187,260.87") for text in texts]
    )


def _numbers(text: str, counts: tuple[int, ...], wanted: str) -> list[float]:
    """A period in days, an epoch and a duration in hours. An epoch that names its system becomes a full Julian date."""
    zeros = {"": 0.0} | {system.lower(): zero for system, zero in TIME_ZERO_JD.items()}
    try:
        parts = zip(map(_number_and_word, text.split(",")), ("d", "", "h"), strict=False)
        numbers = [
            number * (UNIT_SECONDS[word or unit] / UNIT_SECONDS[unit]) if unit else number + zeros[word]
            for (number, word), unit in parts
        ]
    except (ValueError, KeyError):
        numbers = []
    if not numbers or text.count(",") + 1 not in counts:
        raise click.BadParameter(f"{text!r} is not {wanted}")
    return numbers


def _number_and_word(text: str) -> tuple[float, str]:
    number, word, *_ = *re.split(r"(?<=[\d. ])(?=[a-df-z])", text.lower(), maxsplit=1), ""
    return float(number), word.strip()


def _ordered(ctx: click.Context, param: click.Parameter, ends: tuple[float, float] | None) -> Any:
    if ends and ends[0] >= ends[1]:
        unit = " d" * (param.name == "period")
        raise click.BadParameter(f"MIN ({ends[0]:g}{unit}) must be under MAX ({ends[1]:g}{unit})")
    return ends


def _boxes(ctx: click.Context, param: click.Parameter, given: Any) -> Any:
    """Each four numbers as two pairs."""
    boxes = [
        (_ordered(ctx, param, one[:2]), _ordered(ctx, param, one[2:]))
        for one in (given if param.multiple else [given])
        if one
    ]
    return boxes if param.multiple else next(iter(boxes), None)


def _shard(ctx: click.Context, param: click.Parameter, text: str) -> tuple[int, int]:
    try:
        index, count = map(int, text.split("/"))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not I/N, such as 3/16") from None
    if count < 1 or not 0 <= index <= count:
        raise click.BadParameter(f"in {text}, N must be at least 1, and I from 1 to N or from 0 to N-1")
    return index, count


def _together(*options: Decorator) -> Decorator:
    return lambda command: reduce(lambda decorated, option: option(decorated), reversed(options), command)


binaries = click.option("--binaries", type=FILE, metavar="TABLE", help="Known binaries, to match ephemerides against.")
campaign = click.argument("folder", metavar="DIR", type=click.Path(exists=True, file_okay=False, path_type=Path))
workers = click.option("--workers", type=COUNT, metavar="N", help="Worker processes.  [default: one a core]")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object on standard output.")
seed = click.option("--seed", type=SEED, default=0, metavar="S", help="Seed of every random draw.  [default: 0]")
threads = click.option("--threads", type=COUNT, default=1, metavar="N", help="Threads for one star.  [default: 1]")
significance = click.option(
    "--significance", is_flag=True, help="Add P_planet and the false-alarm probability. Much slower."
)

# What `Settings.from_options` takes.
search_options = _together(
    click.option("--period", type=Positive(), nargs=2, metavar="MIN MAX", callback=_ordered,
                 help="Periods to search, in days.  [default: 0.2 to half the data's span; with paper, 30 500]"),
    click.option("--preset", type=click.Choice(["default", "paper"]), default="default", show_default=True,
                 help="The settings to start from."),
    click.option("--config", type=FILE, metavar="FILE.toml", help="Changes to the preset's settings."),
    click.option("--exhaustive", is_flag=True, help="Score the whole period grid. Takes minutes a star."),
    click.option("--wandering", is_flag=True, help="Also search for transits whose times drift. Several times slower."),
    click.option("--mask", "masks", multiple=True, metavar="PERIOD,EPOCH,HOURS", callback=_masks,
                 help="Remove a known transit. May be repeated."),
    click.option("--ephemeris", multiple=True, metavar="PERIOD[,EPOCH]", callback=_ephemerides,
                 help="Test this signal, with no blind search. May be repeated."),
    click.option("--ephemerides", type=FILE, metavar="TABLE",
                 help="Test each of the star's signals in a table of KOIs, TOIs, or targets, periods and epochs."),
    click.option("--koi", type=FILE, metavar="TABLE", help="Mask the planets in a table of KOIs, TOIs or planets."),
    click.option("--keep", multiple=True, metavar="KOI", help="Leave this KOI or TOI unmasked. May be repeated."),
    click.option("--ttv", type=FILE, metavar="TABLE", help="Mask at the measured transit times in a table."),
    click.option("--stars", type=FILE, metavar="TABLE", help="Take stellar parameters from a table."),
    click.option("--radius", type=Positive(), metavar="R", help="The star's radius, in solar radii."),
    click.option("--mass", type=Positive(), metavar="M", help="The star's mass, in solar masses."),
    click.option("--teff", type=Positive(), metavar="K", help="The star's effective temperature, in kelvin."),
    click.option("--time-column", metavar="NAME", help="The column of times, if it cannot be told."),
    click.option("--flux-column", metavar="NAME", help="The column of fluxes, if it cannot be told."),
    click.option("--flux-kind", type=click.Choice(list(FLUX_KINDS), case_sensitive=False),
                 help="What the fluxes are, if it cannot be told."),
    click.option("--time-system", type=click.Choice(list(TIME_SYSTEMS), case_sensitive=False),
                 help="What the times are, if it cannot be told."),
    click.option("--time-unit", type=click.Choice(list(TIME_UNITS)), help="The times' unit, if it cannot be told."),
    click.option("--part", metavar="NAME", help="The star or table to read, in a file of several."),
    significance,
    click.option("--scrambles", type=COUNT, metavar="N", help="Use N scrambles. Implies --significance."),
    click.option("--injections", type=COUNT, metavar="N", help="Use N injections. Implies --significance."),
    click.option("--fpp", is_flag=True, help="Add the odds against binaries and other stars, and the reliability."),
    click.option("--pixels", type=click.Path(exists=True, path_type=Path), metavar="PATH",
                 help="Locate each signal in these target pixel files or cut-outs."),
    click.option("--neighbours", type=FILE, metavar="TABLE",
                 help="The stars around it, from Gaia or the TIC. Implies --fpp."),
    click.option("--contrast", type=FILE, metavar="TABLE", help="A contrast curve from imaging. Implies --fpp."),
    seed,
    threads,
)  # fmt: skip

completeness = click.option("--completeness", is_flag=True, help="Add what each star's search could have found.")
control = click.option("--control", type=click.Choice(["inject", "invert", "scramble"]),
                       help="Repeat the survey with a known planet in each star, or with none.")  # fmt: skip
# What `Selection` takes.
selection = _together(
    click.option("--select", multiple=True, metavar="CONDITION",
                 help="Use only the stars that pass, as in 'teff<6300'. May be repeated."),
    click.option("--stars", type=FILE, metavar="TABLE", help="Use only this table's stars, and select by its columns."),
)  # fmt: skip
axes = _together(
    click.option("--period", type=Positive(), nargs=2, metavar="MIN MAX", callback=_ordered,
                 help="The file's periods, in days.  [default: those searched]"),
    click.option("--planet-radius", type=Positive(), nargs=2, metavar="MIN MAX", callback=_ordered,
                 help="The file's radii, in Earths.  [default: 0.5 16]"),
)  # fmt: skip
boxes = _together(
    click.option("--bin", "bins", type=Positive(), nargs=4, multiple=True, metavar="PMIN PMAX RMIN RMAX",
                 callback=_boxes, help="A bin, in days and Earth radii. May be repeated.  [default: a grid]"),
    click.option("--power-law", type=Positive(), nargs=4, metavar="PMIN PMAX RMIN RMAX", callback=_boxes,
                 help="Where to fit the power law.  [default: 50 400 0.75 2.5]"),
)  # fmt: skip

# The fields of `Plan`.
run_options = _together(
    workers,
    click.option("--shard", default="1/1", metavar="I/N", callback=_shard,
                 help="Take one of N shares of the targets. I counts from 1, or from 0."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."),
    click.option("--retry-failed", is_flag=True, help="Try the failed targets again."),
    click.option("--redo-old", is_flag=True, help="Search again the targets that an earlier method searched."),
    click.option("--time-limit", "time_limit_s", type=Positive(), default=14400, show_default=True,
                 metavar="SECONDS", help="Fail a target that takes longer."),
    click.option("--checkpoint-interval", "checkpoint_interval_s", type=Positive(), default=30,
                 show_default=True, metavar="SECONDS", help="Time between checkpoints during significance."),
)  # fmt: skip
