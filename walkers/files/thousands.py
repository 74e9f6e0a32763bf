"""Telling the mark that groups thousands, as in 812.000 or 1,234,567, from a decimal mark."""

import re
from typing import NamedTuple

AS_IF_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}")
_MARKS = ",. \xa0\u202f'\u2019"
_DIGITS_AND_MARKS = re.compile(rf"[-+]?[0-9][0-9{_MARKS}]*")
_BELOW_A_THOUSAND = re.compile(r"[-+]?[0-9]{1,3}")


class Grouping(NamedTuple):
    mark: str
    example: str
    is_certain: bool
    """Else the mark could as well be a decimal one."""

    def value_of(self, text: str) -> float:
        """Nan unless it is a number in this style."""
        if not _style(self.mark).fullmatch(text):
            return float("nan")
        return float(text.replace(self.mark, "").replace(",", "."))


def find_grouping(texts: list[str]) -> Grouping | None:
    """The style that all numbers among these cells of one column can be in, if any."""
    numbers = list(filter(_DIGITS_AND_MARKS.fullmatch, texts))
    for mark in _MARKS:
        marked = [text for text in numbers if mark in text]
        if not marked or not all(map(_style(mark).fullmatch, numbers)):
            continue
        if mark not in ",." or any(text.count(",") + text.count(".") > 1 for text in marked):
            return Grouping(mark, marked[0], is_certain=True)
        if all(mark in text or _BELOW_A_THOUSAND.fullmatch(text) for text in numbers):
            return Grouping(mark, marked[0], is_certain=False)
    return None


def _style(mark: str) -> re.Pattern[str]:
    decimal = ",.".replace(mark, "")
    return re.compile(rf"[-+]?([1-9][0-9]{{0,2}}([{mark}][0-9]{{3}})+|[0-9]+)([{decimal}][0-9]+)?")
