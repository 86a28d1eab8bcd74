"""The one reader of the user's tables."""

import csv
import difflib
import io
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from motefield.errors import InputError
from motefield.site.numerals import decimal_marks, parse_number
from motefield.site.text import read_text

log = logging.getLogger(__name__)

MAX_TITLE_ROWS = 50
_DELIMITERS = ",;\t|"
_YES = {"yes", "y", "true", "t", "1", "x"}
_NO = {"no", "n", "false", "f", "0", ""}
_OTHER_SPELLINGS = {
    **dict.fromkeys(("lat", "latitude", "latitude_deg"), "lat_deg"),
    **dict.fromkeys(("lon", "lng", "long", "longitude", "longitude_deg"), "lon_deg"),
}


@dataclass
class _Sheet:
    path: Path
    delimiter: str
    rows: "list[Row]"
    numeric: Sequence[str]
    header: list[str]
    header_line: int

    @cached_property
    def marks(self) -> set[str]:
        shown = decimal_marks({row.text(column) for row in self.rows for column in self.numeric})
        if shown or self.delimiter != ";":
            return shown or {"."}
        # Semicolons go with decimal commas, yet some programs write them with points.
        return {","} if any("," in row.text(c) for row in self.rows for c in self.numeric) else {"."}


@dataclass(frozen=True)
class Row:
    """One row's cells by column name. A column that the file lacks reads as blank."""

    line: int
    _cells: dict[str, str]
    _sheet: _Sheet

    @property
    def header(self) -> list[str]:
        """All of the table's columns, also those that are not read."""
        return self._sheet.header

    def text(self, column: str) -> str:
        return self._cells.get(column, "")

    def number(self, column: str) -> float | None:
        cell = self.text(column)
        try:
            return parse_number(cell, self._sheet.marks) if cell else None
        except ValueError as error:
            raise self.error(f"{column} {cell[:40]!r} {error}.") from None

    def flag(self, column: str) -> bool:
        cell = self.text(column)
        if cell.casefold() not in _YES | _NO:
            raise self.error(f"{column} is {cell[:40]!r}. Write yes or no.")
        return cell.casefold() in _YES

    def error(self, message: str) -> InputError:
        return InputError(f"{self._sheet.path}, line {self.line}: {message}")

    def header_error(self, message: str) -> InputError:
        return InputError(f"{self._sheet.path}, line {self._sheet.header_line}: {message}")


def read_table(
    path: str | Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    instead: Sequence[str] = (),
    numeric: Sequence[str] = (),
    max_rows: int = 1_000_000,
    rename: Callable[[str], str] = str,
    any_of: Sequence[str] = (),
) -> list[Row]:
    """The rows below the header. The `numeric` columns settle which mark is the decimal one.

    A table may have the columns `instead` in place of the `required` ones. `rename` turns other
    spellings of a column, as `column_name` gives them, into the one that is asked for. With `any_of`,
    a header needs only some of those columns, and the caller judges whether they are enough.
    """
    path = Path(path)
    text = read_text(path)
    delimiter, header_line, header = _find_header(path, text, required, [*instead, *any_of], rename)
    written, header = header, list(map(rename, header))
    known = list(dict.fromkeys([*required, *instead, *optional]))
    nearest = max(required, instead, key=lambda names: len(set(names) & set(header)))
    _check_header(f"{path}, line {header_line}", header, () if any_of else nearest, known, not any_of)
    sheet = _Sheet(path, delimiter, [], numeric, header, header_line)
    for line, cells in _split(path, text, delimiter):
        if line <= header_line or (
            _column_names(cells[:1]) == written[:1] and _column_names(cells) == written
        ):
            continue
        row = Row(
            line, {name: cell for name, cell in zip(header, cells, strict=False) if name in known}, sheet
        )
        if len(cells) > len(header):
            raise row.error(
                f"{len(cells)} cells under {len(header)} column names. "
                f"Name every column, and put quotes round a value that holds {delimiter!r}."
            )
        if len(sheet.rows) == max_rows:
            raise row.error(f"more than the limit of {max_rows} rows. Split or shorten the table.")
        sheet.rows.append(row)
    if not sheet.rows:
        raise InputError(f"{path} has no rows below its header. Add some.")
    return sheet.rows


def _split(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its line number and without blank cells at its end."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Look for a quote that is never closed.") from None


def column_name(cell: str) -> str:
    """`X (m)` and `x_m` are one name."""
    name = re.sub(r"\W+", "_", cell.casefold()).strip("_")
    return _OTHER_SPELLINGS.get(name, name)


def _column_names(cells: list[str]) -> list[str]:
    return list(map(column_name, cells))


def _find_header(
    path: Path, text: str, required: Sequence[str], instead: Sequence[str], rename: Callable[[str], str]
) -> tuple[str, int, list[str]]:
    """The delimiter and the row that give the most required names."""
    candidates = [
        (delimiter, line, _column_names(cells))
        for delimiter in _DELIMITERS
        for line, cells in islice(_split(path, text[:65536], delimiter), MAX_TITLE_ROWS)
    ]
    wanted = {*required, *instead}
    best = max(candidates, key=lambda found: len(wanted & set(map(rename, found[2]))), default=None)
    if best is None or not wanted & set(map(rename, best[2])):
        raise InputError(f"{path} has no header. Begin it with the line: {','.join(required)}")
    return best


def _check_header(
    place: str, header: list[str], required: Sequence[str], known: list[str], hints: bool
) -> None:
    unknown = [name for name in header if name and name not in known]
    for name in known:
        if header.count(name) > 1:
            raise InputError(f"{place}: two columns are named {name}. Remove or rename one.")
        if name in header:
            continue
        near = [other for other in unknown if _is_near(other, name)]
        if name in required:
            fix = f"Did you mean {near[0]!r} to be {name}?" if near else f"It needs {','.join(required)}."
            raise InputError(f"{place}: the header has no column {name}. {fix}")
        if near and hints:
            log.warning("%s: the column %r is ignored. Did you mean %s?", place, near[0], name)


def _is_near(written: str, known: str) -> bool:
    """A slip of the keys, or the same quantity with another unit or none."""
    stem = known.rpartition("_")[0] or known
    same_quantity = stem in (written, written.rpartition("_")[0])
    return same_quantity or difflib.SequenceMatcher(None, written, known).ratio() >= 0.8
