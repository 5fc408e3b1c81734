"""Headers that list a table's columns one to a line, as interpretation software writes them."""

import re
from collections.abc import Sequence
from typing import NamedTuple


class Header(NamedTuple):
    """A header that lists a table's columns: its format, headings and number of lines."""

    format: str
    headings: tuple[str, ...]
    length: int


def declared_header(lines: Sequence[str]) -> Header | None:
    """Return the header that a file's first lines hold, if they hold one."""
    lines = [line.strip() for line in lines]
    return _petrel(lines) or _zmap(lines) or _opendtect(lines)


def _petrel(lines: list[str]) -> Header | None:
    marks = [" ".join(line.upper().split()) for line in lines]
    if not {"BEGIN HEADER", "END HEADER"} <= set(marks):
        return None
    start, end = marks.index("BEGIN HEADER"), marks.index("END HEADER")
    names = (re.sub(r"^[A-Z]+,", "", line) for line in lines[start + 1 : end] if line[0] != "#")
    return Header("Petrel table", tuple(names), end + 1)


def _zmap(lines: list[str]) -> Header | None:
    marks = [at for at, line in enumerate(lines) if line.startswith("@")]
    if len(marks) < 2 or "," not in lines[marks[0]]:
        return None
    fields = lines[marks[0] + 1 : marks[1]]
    names = (line.partition(",")[0].strip() for line in fields if line[0] != "!")
    return Header("ZMAP+ points or lines", tuple(names), marks[1] + 1)


def _opendtect(lines: list[str]) -> Header | None:
    matches = [re.fullmatch(r'#\s*(\d+):\s*"?(.*?)"?', line) for line in lines]
    numbered = {at: found for at, found in enumerate(matches) if found}
    numbers = [int(found[1]) for found in numbered.values()]
    if len(numbers) < 2 or numbers != list(range(1, len(numbers) + 1)):
        return None
    names = tuple(found[2].replace('"', "") for found in numbered.values())
    return Header("OpendTect table", names, max(numbered) + 1)
