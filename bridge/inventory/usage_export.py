"""Writes a usage report as JSON, CSV or a workbook."""

from collections.abc import Callable
from typing import BinaryIO

from bridge.inventory import csv_export, json_export
from bridge.inventory.usage_report import UsageReport

_SUPPLY_COLUMNS = ("printer", "location", "supply", "percent", "as_of", "days_left", "id")


def write_json(report: UsageReport, out: BinaryIO) -> None:
    json_export.write_array(report.rows, out)


def write_csv(report: UsageReport, out: BinaryIO) -> None:
    columns = report.columns
    csv_export.write_rows(columns, ([row[name] for name in columns] for row in report.rows), out)


def write_xlsx(report: UsageReport, out: BinaryIO) -> None:
    """Write the rows and, in a report by printer, a second sheet with a row for each supply."""
    from bridge.inventory.xlsx_export import Sheet, write_sheets

    columns = report.columns
    sheets = [Sheet("Usage", columns, [[row[name] for name in columns] for row in report.rows])]
    if report.by is None:
        supplies = [
            (row["name"], row["location"], *supply.values(), row["id"])
            for row in report.rows
            for supply in row["supplies"]
        ]
        sheets.append(Sheet("Supplies", _SUPPLY_COLUMNS, supplies))
    write_sheets(sheets, out)


WRITERS: dict[str, Callable[[UsageReport, BinaryIO], None]] = {"json": write_json, "csv": write_csv, "xlsx": write_xlsx}
