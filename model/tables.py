"""Text files and CSV tables as people and spreadsheets save them. All input files are read here."""

import codecs
import csv
import difflib
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from .errors import InputError, quote, unknown
from .limits import MAX_FILE

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[-+]?((\d[\d.,' ]*|[.,]\d+)(e[-+]?\d+)?%?|nan|inf(inity)?)", re.IGNORECASE | re.ASCII)


def read_text(path: Path) -> str:
    """The file's text with plain line ends. Bytes that are neither UTF-8 nor UTF-16 are read as Windows-1252."""
    try:
        if path.stat().st_size > MAX_FILE:
            raise InputError(f"{path} is larger than the limit of {MAX_FILE // 10**6} MB")
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"there is no file {path}{_nearest(path)}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1")):
        raise InputError(f"{path} is a workbook, an archive or Parquet; save it as plain text or CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) // 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} starts as {encoding.upper()} but is damaged or cut short") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a\x00")


def _nearest(path: Path) -> str:
    names = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    near = difflib.get_close_matches(path.name, names, n=1, cutoff=0.8)
    return f"; did you mean {near[0]!r}?" if near else ""


def plain_name(name: str) -> str:
    """A header or a key without its letter case, and with spaces and hyphens as underscores."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    def __getitem__(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """The rows of a CSV file that are not blank, with their cells trimmed."""

    path: Path
    rows: list[Row]
    delimiter: str

    def error(self, row: Row, cause: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {cause}")

    def below(self, header: Row) -> list[Row]:
        """The rows under a header, without its repeats in files that were joined."""
        rows = [row for row in self.rows if row.line > header.line and row.cells != header.cells]
        for row in rows:
            if len(row.cells) > len(header.cells):
                cause = f"{len(row.cells)} cells under a header of {len(header.cells)}"
                raise self.error(row, cause + "; with decimal commas, separate the columns by semicolons")
        return rows

    def number_reader(self, rows: Sequence[Row], columns: Sequence[int]) -> Callable[[Row, int], float]:
        """A reader for these cells, all of which must use one decimal mark."""
        cells = [(row, row[column]) for row in rows for column in columns if is_number(row[column])]
        evidence = {mark: (row, cell) for row, cell in reversed(cells) if (mark := _decimal_mark(cell))}
        if len(evidence) > 1:
            row, cell = max(evidence.values(), key=lambda found: found[0].line)
            raise self.error(row, f"{quote(cell)} has another decimal mark than the lines before it")
        decimal = next(iter(evidence), ".")
        for row, cell in () if evidence else cells:
            # In a file with semicolons the point may well group thousands.
            if "," in cell or (self.delimiter == ";" and cell.count(".") == 1):
                raise self.error(row, f"{quote(cell)} could have decimals or thousands; add a digit or drop the mark")
        group = "., '".replace(decimal, "")
        grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}([{group}]\d{{3}})+([{decimal}]\d*)?")

        def read(row: Row, column: int) -> float:
            cell = row[column]
            text = re.sub(f"[{group}]", "", cell) if grouped.fullmatch(cell) else cell
            try:
                if not is_number(cell) or any(mark in text for mark in group):
                    raise ValueError
                return float(text.removesuffix("%").replace(",", ".")) / (100 if text.endswith("%") else 1)
            except ValueError:
                raise self.error(row, f"{quote(cell)} is not a number") from None

        return read


def _decimal_mark(cell: str) -> str | None:
    """The decimal mark that this number proves. 1,234 proves none."""
    marks = re.findall("[.,]", cell)
    if not marks or re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return ",."[marks[0] == ","]
    return marks[-1]


def read_table(path: Path, single_column: bool = False) -> Table:
    text = read_text(path).translate({0xA0: " ", 0x202F: " ", 0x2212: "-", 0x200B: None})
    if declared := re.match(r"\s*\"?sep=(.)\"?\n", text, re.IGNORECASE):
        delimiter, text = declared[1], "\n" * declared[0].count("\n") + text[declared.end() :]
    else:
        delimiter = "\x1f" if single_column else _delimiter(text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
    rows, line = [], 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not cells[0].startswith("#"):
                rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from None
    if not rows:
        raise InputError(f"{path} is empty")
    return Table(path, rows, delimiter)


def _delimiter(text: str) -> str:
    """The first of tab, semicolon and bar that most lines have, or else the comma."""
    lines = [re.sub(r'"[^"]*"', "x", line) for line in text[:200_000].split("\n") if line.strip()]
    for mark in "\t;|":
        if sum(mark in (line.strip() if mark == "\t" else line) for line in lines) * 2 >= max(len(lines), 1):
            return mark
    return ","


def read_times(path: Path, column: str | int | None) -> list[float]:
    """One column of non-negative numbers, named by its header or its position from 1."""
    table = read_table(path)
    header = _header(table, column)
    if table.delimiter == "," and _decimal_commas(table, header):
        table = read_table(path, single_column=True)
    rows = table.below(header) if header else table.rows
    if not rows:
        raise InputError(f"{path} has no rows of numbers")
    index = _column(table, header, rows, column)
    rows = [row for row in rows if row[index]]
    read = table.number_reader(rows, [index])
    times = [read(row, index) for row in rows]
    for row, time in zip(rows, times, strict=True):
        if not 0 <= time < math.inf:
            raise table.error(row, f"a time must be finite and not negative, got {quote(row[index])}")
    if not times:
        raise InputError(f"{path} has no numbers in column {quote(column)}")
    return times


def _header(table: Table, column: str | int | None) -> Row | None:
    """The row that names the column, or else the last row of words above the numbers. Rows above it are a title."""
    above = []
    for row in table.rows[:100]:
        if isinstance(column, str) and plain_name(column) in map(plain_name, row.cells):
            return row
        above.append(row)
    width = Counter(len(row.cells) for row in table.rows).most_common(1)[0][0]
    header = None
    for row in above:
        if any(map(is_number, row.cells)) and (len(row.cells) >= width or all(map(is_number, row.cells))):
            break
        if re.fullmatch(r"[-+]?[\d.,]+ ?\w{0,3}", row.cells[0]) and len(row.cells) == width == 1:
            break  # a mistyped number, to be reported rather than taken for a header
        header = row
    return header


def _decimal_commas(table: Table, header: Row | None) -> bool:
    """Whether rows such as 1,5 are one number each. Without a header that cannot be known."""
    rows = [row for row in table.rows if header is None or row.line > header.line]
    split = [row for row in rows if len(row.cells) == 2]
    if not split or not all(re.fullmatch(r"-?[\d.]+(,\d+(e[-+]?\d+)?)?", ",".join(row.cells), re.I) for row in rows):
        return False
    if header is None and not any("." in row[0] for row in rows):
        cause = f"{quote(','.join(split[0].cells))} could be one number or two columns; add a header line"
        raise table.error(split[0], cause)
    return header is not None and len(header.cells) == 1


def _column(table: Table, header: Row | None, rows: list[Row], column: str | int | None) -> int:
    names = header.cells if header else []
    if isinstance(column, str):
        found = [index for index, name in enumerate(names) if plain_name(name) == plain_name(column)]
        if header is None:
            raise InputError(f"{table.path} has no header, so no column {quote(column)}; give its position from 1")
        if len(found) != 1:
            raise table.error(
                header, f"two columns are named {column!r}" if found else str(unknown("column", column, names))
            )
        return found[0]
    width = max(len(row.cells) for row in rows)
    if column is not None:
        if column not in range(1, width + 1):
            raise InputError(f"column must be a header or a position from 1 to {width} in {table.path}, got {column!r}")
        return int(column) - 1
    numeric = [index for index in range(width) if any(is_number(row[index]) for row in rows)]
    if len(numeric) > 1:
        choices = ", ".join(repr(names[index]) if names else str(index + 1) for index in numeric)
        raise table.error(header or rows[0], f"several columns hold numbers; choose one of {choices} with column=")
    return numeric[0] if numeric else 0
