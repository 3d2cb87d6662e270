"""Reads CSV tables as spreadsheets and people write them, and writes ones that stay text."""

from __future__ import annotations

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spikeport.core.errors import InputError
from spikeport.core.reading import read_text

_SEPARATORS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([eE][+-]?\d+)?")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$|#+$)")  # Not a spreadsheet's #N/A.
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Table:
    """Trimmed cells under a header in lower case, which is empty if the file has none."""

    path: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    """The line of the file that holds each row."""
    separator: str

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def find(self, *names: str) -> int | None:
        """The first column with one of these names, whatever its case, spacing or unit."""
        bare = [_bare(name) for name in self.header]
        return next((bare.index(_bare(name)) for name in names if _bare(name) in bare), None)

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def is_text(self, column: int) -> bool:
        cells = self.texts(column)
        return any(cells) and not any(re.search(r"\d", cell) for cell in cells)

    def numbers(self, column: int, *, allow_empty: bool = False) -> np.ndarray:
        """The column as floats. Empty cells are NaN if they are allowed."""
        cells = [cell.replace("−", "-") for cell in self.texts(column)]
        commas = self._has_decimal_commas() if any("," in cell for cell in cells) else False
        values = np.full(len(cells), np.nan)
        for index, cell in enumerate(cells):
            plain = cell.replace(",", ".") if commas else cell
            if _PLAIN.fullmatch(plain) and np.isfinite(float(plain)):
                values[index] = float(plain)
            elif cell or not allow_empty:
                name = repr(self.header[column]) if self.header else column + 1
                found = f"{cell!r} is not a plain number" if cell else "the cell is empty"
                raise InputError(
                    f"{self.path}, line {self.lines[index]}, column {name}: {found}.",
                    "Write a number such as 1234.5, without units or thousands separators.",
                )
        return values

    def _has_decimal_commas(self) -> bool:
        """False also where every comma could just as well separate thousands."""
        numbers = [cell for row in self.rows for cell in row if _is_number(cell)]
        return not all(_THOUSANDS.fullmatch(cell) for cell in numbers if "," in cell)


def read_table(path: str | os.PathLike[str], names: Sequence[str] = ()) -> Table:
    """Finds the separator and the header, and skips titles, comments and empty rows.

    The header is the first row with one of `names`, or else the row above the first numbers.
    """
    text = read_text(path)
    declared = re.match(r'"?sep=(.)"?\n', text)
    try:
        readings = {s: _rows(text, s) for s in (declared[1] if declared else _SEPARATORS)}
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}.", "Save it as CSV.") from error
    separator = max(readings, key=lambda s: _plausibility(readings[s]))
    rows = readings[separator]
    first = next((i for i, (_, row) in enumerate(rows) if _holds_data(row, rows)), None)
    known = set(map(_bare, names))
    headers = (i for i, (_, row) in enumerate(rows[:-1]) if known & set(map(_bare, row)))
    first = next((i + 1 for i in headers if len(rows[i][1]) > 1), first)
    if first is None:
        raise InputError(f"{path} holds no rows of numbers.", "Write one row a line, as CSV.")
    header = [cell.casefold() for cell in rows[first - 1][1]] if first else []
    rows = [(line, row) for line, row in rows[first:] if [c.casefold() for c in row] != header]
    width = Counter(len(row) for _, row in rows).most_common(1)[0][0]
    if separator == "," and sum(map(bool, header)) == 1 and width == 2:
        raise InputError(
            f"{path} has one name or a title above rows such as {','.join(rows[0][1])!r}, "
            "so the comma could mark decimals or columns.",
            "Write decimal points, and name every column.",
        )
    if len(header) < width:  # A title, not a header.
        header = []
    width = max(width, len(header))
    for line, row in rows:
        if len(row) > width:
            raise InputError(
                f"{path}, line {line} has {len(row)} cells, where other rows have {width}.",
                "Give every row the same columns.",
            )
    cells = [row + [""] * (width - len(row)) for _, row in rows]
    used = [i for i in range(width) if any(row[i] for row in cells) or (header and header[i])]
    return Table(
        str(path),
        [header[i] for i in used] if header else [],
        [[row[i] for i in used] for row in cells],
        [line for line, _ in rows],
        separator,
    )


def as_text_cell(text: str) -> str:
    """`text`, guarded so that a spreadsheet does not run it as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _rows(text: str, separator: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    for row in reader:
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if not cells or cells[0].startswith("sep="):
            continue
        if not _COMMENT.match(cells[0]):
            rows.append((reader.line_num, cells))
        elif not any(_is_number(cell) for _, row in [*rows, (0, cells)] for cell in row):
            # Perhaps the header, as NumPy writes it.
            cells[0] = cells[0].lstrip("# ")
            rows.append((reader.line_num, cells[not cells[0] :] or ["#"]))
    return rows


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace("−", "-")))


def _plausibility(rows: list[tuple[int, list[str]]]) -> bool:
    """Whether the separator splits most rows. The first that does wins, or else a tab."""
    split = [row for _, row in rows if len(row) > 1]
    return len(split) > len(rows) / 2


def _holds_data(row: list[str], rows: list[tuple[int, list[str]]]) -> bool:
    """Whether `row` has numbers where the last rows do, unlike a title or a header."""
    last = [cells for _, cells in rows[-3:]]
    typical = max(last, key=lambda cells: sum(map(_is_number, cells)))
    numeric = [i for i, cell in enumerate(typical) if _is_number(cell)]
    found = sum(i < len(row) and _is_number(row[i]) for i in numeric)
    return found > 0 and (found > len(numeric) / 2 or len(row) == len(typical))


def _bare(name: str) -> str:
    return re.sub(r"[\W_]+", "", re.sub(r"\s*[(\[].*[)\]]$", "", name)).casefold()
