"""Workbooks of Excel 97 to 2003."""

import io
from typing import Any

import xlrd

from .grid import EPOCH_1900, EPOCH_1904, Broken, Grid, Room, Rows, Wanted, cleaned, fill_merged
from .number_formats import BUILT_IN, look_of, shown

_NUMBERS, _TEXT = (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE), xlrd.XL_CELL_TEXT


def xls_grids(data: bytes, wanted: Wanted) -> list[Grid]:
    book: Any = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    codes = {key: own.format_str or BUILT_IN.get(key, "") for key, own in book.format_map.items()}
    looks = [look_of(codes.get(style.format_key, "")) for style in book.xf_list]
    looks = [look if any(look) else None for look in looks]  # most formats say nothing about a number
    grids, room, epoch = [], Room(), EPOCH_1904 if book.datemode else EPOCH_1900
    for sheet in (sheet for sheet in book.sheets() if wanted(sheet.name)):
        rows: Rows = {}
        for index in range(sheet.nrows):
            cells = sheet.row_values(index)
            room.take(len(cells) + 1)
            for column, kind in enumerate(sheet.row_types(index)):
                if kind in _NUMBERS:
                    if look := looks[sheet.cell_xf_index(index, column)]:
                        cells[column] = shown(cells[column], look, epoch)
                else:
                    cells[column] = cleaned(cells[column]) if kind == _TEXT else _other(kind, cells[column])
            if cells.count(None) < len(cells):
                rows[index + 1] = cells
        fill_merged(rows, ((top + 1, stop, column) for top, stop, column, _ in sheet.merged_cells), room)
        hidden = {index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden}
        columns = [range(index, index + 1) for index, column in sheet.colinfo_map.items() if column.hidden]
        grids.append(Grid(sheet.name, f"sheet {sheet.name}", rows, False, sheet.visibility > 0, hidden, columns, epoch))
    return grids


def _other(kind: int, value: Any) -> Any:
    if kind == xlrd.XL_CELL_ERROR:
        return Broken(f"holds the error {xlrd.error_text_from_code.get(value, value)}")
    return bool(value) if kind == xlrd.XL_CELL_BOOLEAN else None
