"""Reading 50,000 rows of an ERP export, in each kind of file: python benchmarks/reading.py"""

import csv
import random
import shutil
import statistics
import subprocess
import tempfile
import time
import warnings
from datetime import date, timedelta
from pathlib import Path

import xlsxwriter
from common import print_machine, print_table

from changeover import read, save
from changeover.instances.generator import generate

ROWS, ROUNDS = 50_000, 7
HEADER = [
    "Sales order",
    "Line",
    "Customer",
    "Item code",
    "Quantity",
    "Unit",
    "Status",
    "Order date",
    "Due date",
    "Notes",
]
NEEDED = (0, 1, 3, 4, 8)


def export(products: list[str]) -> list[list]:
    draw, start = random.Random(0), date(2026, 3, 2)
    rows: list[list] = [HEADER]
    for n in range(ROWS):
        line = [f"SO-{n // 3}", 10 * (n % 3 + 1), f"Customer {draw.randrange(300)}", draw.choice(products)]
        days = start - timedelta(draw.randrange(60)), start + timedelta(draw.randrange(300))
        rows.append([*line, draw.randrange(100, 90_000), "PC", "Open", *days, f"Call-off {n}"])
    return rows


def as_typed(cell: object) -> object:
    if isinstance(cell, date):
        return f"{cell:%d.%m.%Y}"
    return f"{cell:,}".replace(",", ".") if isinstance(cell, int) else cell


def write(rows: list[list], folder: Path) -> list[Path]:
    with (folder / "orders.csv").open("w", newline="") as file:
        csv.writer(file, delimiter=";").writerows(map(as_typed, row) for row in rows)
    with xlsxwriter.Workbook(folder / "orders.xlsx", {"default_date_format": "dd/mm/yyyy"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    for suffix in ("xls", "ods") if shutil.which("soffice") else ():
        subprocess.run(
            ["soffice", "--headless", "--convert-to", suffix, "orders.xlsx"],
            cwd=folder,
            capture_output=True,
            check=True,
        )
    return sorted(folder.glob("orders.*"))


def seconds_to_read(plant: Path, orders: Path) -> float:
    began = time.monotonic()
    instance = read(plant, orders=orders, strict=True)
    seconds = time.monotonic() - began
    assert len(instance.orders) == ROWS
    return seconds


def main() -> None:
    print_machine()
    warnings.simplefilter("ignore")
    plant, table = generate(1000, floor=True), []
    with tempfile.TemporaryDirectory() as scratch:
        save(plant, source := Path(scratch, "plant.json"))
        rows = export([product.id for product in plant.products])
        for columns in (NEEDED, range(len(HEADER))):
            paths = write([[row[column] for column in columns] for row in rows], Path(scratch))
            # The files take turns, so that a slow minute meets them all.
            rounds = [[seconds_to_read(source, path) for path in paths] for _ in range(ROUNDS)]
            for path, times in zip(paths, zip(*rounds, strict=True), strict=True):
                figures = (f"{own(times):.1f} s" for own in (min, statistics.median, max))
                table.append([path.suffix, len(columns), *figures])
    print_table(["File", "Columns", "Fastest", "Median", "Slowest"], table)


if __name__ == "__main__":
    main()
