"""Defines the `usage` command, which reports the pages that were printed in a period."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from bridge.cli.options import ConfigFile, Filter, Json, State
from bridge.cli.output import eprint, show_table
from bridge.record.errors import ConfigError

if TYPE_CHECKING:
    from bridge.config.model import Config
    from bridge.inventory.usage_report import UsageReport
    from bridge.record.printer import Printer

commands = typer.Typer()

Format = Literal["json", "csv", "xlsx"]


@commands.command()
def usage(
    config_file: ConfigFile = None,
    since: Annotated[
        str | None, typer.Option(metavar="WHEN", help="The first day, such as 2026-11-01, or 30d ago (the default).")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="WHEN", help="The last day, if not today.")] = None,
    by: Annotated[
        str | None, typer.Option(metavar="FIELD", help="A row for each value of a field, not for each printer.")
    ] = None,
    condition: Filter = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write a .csv, .xlsx or .json file.")
    ] = None,
    form: Annotated[Format | None, typer.Option("--format", help="The format, if not a table or the suffix's.")] = None,
    state: State = None,
    as_json: Json = False,
) -> None:
    """Show the pages printed in a period, and the days left in supplies.

    \b
    printer-bridge usage --since 90d
    printer-bridge usage --since 2026-11 --until 2026-11 --by unit -o november.xlsx
    """
    from datetime import datetime
    from functools import partial

    from bridge.cli.context import check_filter, printers_in, stored
    from bridge.inventory.atomic import write_atomically
    from bridge.inventory.period import parse_period
    from bridge.inventory.usage_export import WRITERS
    from bridge.inventory.usage_report import usage_report

    period = parse_period(since, until, datetime.now())
    file = None if str(output) == "-" else output
    chosen = _format_for(file, form, as_json)
    with stored(config_file, state) as (config, store):
        check_filter(condition, config, store)
        field, printers = _field_called(by, printers_in(store, condition), config)
        report = usage_report(printers, store.readings, period, field)
    if chosen is None:
        _show(report, "No printer matches." if condition else "The inventory is empty.")
    elif file:
        write_atomically(file, partial(WRITERS[chosen], report))
    else:
        WRITERS[chosen](report, sys.stdout.buffer)
    if report.total.usage.undated:
        eprint(
            f"{report.total.usage.undated:,} further pages are undated: they were printed between two polls, "
            "of which the first was over a week before the period."
        )


def _format_for(file: Path | None, form: str | None, as_json: bool) -> str | None:
    """Choose the format from the options, or return None for a table."""
    if as_json and form not in (None, "json"):
        raise ConfigError(f"--json: contradicts --format {form}; leave one out")
    suffix = file.suffix.lower().removeprefix(".") if file else None
    if as_json and suffix in ("csv", "xlsx"):
        raise ConfigError(f"--json: contradicts the name {file}; leave one out")
    form = "json" if as_json else form or suffix
    if form not in (None, "json", "csv", "xlsx"):
        raise ConfigError(f"-o: {file} does not end in .csv, .xlsx or .json; rename it, or add --format")
    if form == "xlsx" and file is None and sys.stdout.isatty():
        raise ConfigError("xlsx is not text; name a file with -o usage.xlsx")
    return form


def _field_called(
    name: str | None, printers: Iterable["Printer"], config: "Config"
) -> tuple[str | None, Iterable["Printer"]]:
    """Return the field that `--by` names, and the printers again, since it may take them to know the site's own."""
    from bridge.inventory.columns import known_columns
    from bridge.inventory.own_columns import own_columns
    from bridge.mapping.table import load_table
    from bridge.record.views import SINGULARS

    if name is None or name.lower() == "printer":
        return None, printers
    own, printers = own_columns(printers, config.extra_fields)
    name = name.removeprefix("extra.")
    if name not in own and name.lower() != "near":
        name = SINGULARS.get(name.lower(), name)
    try:
        return known_columns([name], load_table(config.mappings), own)[0], printers
    except ConfigError as error:
        raise ConfigError(str(error).replace("--columns", "--by", 1)) from None


def _show(report: "UsageReport", if_empty: str) -> None:
    """Print the report as a table, with a total. Counters and columns that no row has are left out."""
    if not report.rows:
        eprint(if_empty)
        return
    total = report.total
    figures = [name for name in report.counters if name in total.usage.printed or name in ("pages", "mono", "color")]
    figures += ["undated"] if total.usage.undated else []
    figures += ["printers"] if report.by else []
    sums = {**total.usage.printed, "undated": total.usage.undated, "printers": total.printers, "name": "Total"}
    rows = [*report.rows, sums]
    columns = [_right_aligned(name.upper(), [row.get(name) for row in rows]) for name in figures]
    columns.insert(
        0, [(report.by or "name").upper(), *("(none)" if row["name"] is None else row["name"] for row in rows)]
    )
    if any(row.get("runs_out") for row in rows):
        columns.append(["RUNS OUT FIRST", *map(_runs_out, rows)])
    if any(row.get("status") == "gone" for row in rows):
        columns[0][1:] = [f"{row['name']} (gone)" if row.get("status") == "gone" else row["name"] for row in rows]
    show_table(zip(*columns, strict=True))
    eprint(f"From {report.period.first} to {report.period.last}.")
    if total.unknown:
        eprint(
            f"Not known for {total.unknown} of {total.printers} printers: "
            "no poll in the period gave their counter, which many printers give only by SNMP."
        )


def _right_aligned(heading: str, figures: list[int | None]) -> list[Any]:
    texts = [heading, *("-" if figure is None else str(figure) for figure in figures)]
    width = max(map(len, texts))
    return [text.rjust(width) for text in texts]


def _runs_out(row: dict[str, Any]) -> str:
    if not row.get("runs_out"):
        return ""
    days = row["days_left"]
    return f"{row['runs_out']}, " + {0: "now", 1: "in 1 day"}.get(days, f"in {days} days")
