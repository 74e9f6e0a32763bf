"""Which cells of a case file hold the counts, and which name the regions."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.core.errors import InputError, notify, unknown
from walkers.files.cells import folded
from walkers.files.columns import Column, column_called, find_column, listed
from walkers.files.dated import DateColumns, Days
from walkers.files.table import counts_up

RUNNING_TOTAL = r"cum|cumul\w*|acum\w*|accum\w*|kumul\w*|running|ytd|to date"
PREVALENCE = r"beds?|active|prevalence|convalescent|hospitali[sz]ed|icu"
_CASES = r"\w*cases|casos?|cas|casi|falle|faelle|fallzahl|case count|infections|notifications"
_COUNT = r"counts?|value|n|freq|number|incidence|confirm\w*|dengue total|current week"
_OTHER_MEASURE = (
    rf"{PREVALENCE}|\w*deaths?|dead|died|muertes|obitos|recover\w*|hospitali\w+|admissions|tests?"
    r"|pop|population|rates?|per(?! (day|week|month))|percent\w*|ratio|average|avg|smoothed"
    r"|temp\w*|rain\w*|humidity|lat|latitude|lon|^long$|longitude|previous|nr|suspected|probable"
)
_REGION = (
    r"group|region|country|countries|state|province|county|district|municipi\w+|municipality|city"
    r"|town|village|ward|zone|area|location|place|department|departamento|jurisdiction|territory"
    r"|adm|admin\d?|pais|provincia|estado|uf|bundesland|landkreis|entity|island"
)
_CODE = r"code|codigo|cod|id|uid|uuid|fips|geoid|geocode|zip|zipcode|postcode|iso\d?"
_PATIENT = r"id|case|patient|name|age|sex|gender|outcome|edad|sexo|idade"

Rows = NDArray[np.bool_]


class Layout(NamedTuple):
    counts: list[Column]
    """Several are a region each. With none, a row is one patient."""
    regions: Column | None
    rows: Rows
    """Those that were asked for."""
    are_regions_chosen: bool


def find_layout(
    columns: list[Column],
    when: DateColumns,
    dates: Days,
    names: list[str],
    group_column: str | None,
    line_list: bool | None,
) -> Layout:
    """Each of the `names` is a column of counts, or a label that picks rows."""
    regions = None if group_column is None else column_called(columns, group_column)
    others = [each for each in columns if each not in when.all or each is regions]
    labels = [each for each in others if each is regions or _holds_labels(each)]
    counts, picked = _chosen(columns, when, labels, regions, names)
    rows = np.all([np.ones(dates.size, bool), *picked.values()], axis=0)
    if not rows.any():
        raise InputError(f"has no row with all of {', '.join(map(repr, names))}")
    repeated = np.unique(dates[rows]).size < rows.sum()

    if line_list and counts:
        raise InputError(f"a line list has no column of counts, so {listed(counts)} has no effect")
    numbers = [each for each in others if each not in labels]
    are_counts_chosen = bool(counts)
    if not counts and not line_list:
        counts = _named_as_counts(numbers)
        if counts or line_list is False or not _is_a_line_list(others, numbers, repeated):
            # With one row for each date, a column such as "Town" or "ID" is itself a region.
            wide = [each for each in others if each in numbers or _varies_as_counts(each)]
            counts = counts or _unnamed_counts(numbers if repeated or regions else wide)
        else:
            notify(f"found no column of counts, and took each of {rows.sum():,} rows as one case")

    if regions is None:
        varying = [each for each in labels if len(set(each.only(rows).texts)) > 1]
        if counts:
            regions = _parting_rows(varying, dates, rows) if repeated else None
        else:
            regions = _first_region([each for each in varying if each in picked] or varying)
    if regions and len(counts) > 1:
        raise InputError(
            f"has counts in {listed(counts)} for each {regions.name!r}: choose one column of "
            "counts, or one region, with column"
        )
    return Layout(counts, regions, rows, regions in picked if regions else are_counts_chosen)


def _holds_labels(column: Column) -> bool:
    if column.is_called(_CASES):
        return bool(column.sample) and not any(map(str.isdigit, "".join(column.sample)))
    if not column.is_numeric:
        return bool(column.sample) and not column.is_called(_COUNT)
    # "District" holds the numbers of districts, but "District 7" and "Cape Town" hold counts.
    is_one_word = " " not in column.words
    return column.is_called(_CODE) or (is_one_word and column.is_called(_REGION))


def _varies_as_counts(column: Column) -> bool:
    return column.is_numeric and len(set(column.texts)) > 1 and not counts_up(column.texts)


def _chosen(
    columns: list[Column],
    when: DateColumns,
    labels: list[Column],
    regions: Column | None,
    names: list[str],
) -> tuple[list[Column], dict[Column, Rows]]:
    counts, picked = [], dict[Column, Rows]()
    for name in names:
        if column := find_column(columns, name):
            if column in when.all and (column in when.parts or not column.is_numeric):
                raise InputError(f"{name!r} holds dates, not counts: name it as date_column")
            if column in labels and not column.is_numeric:
                raise InputError(
                    f"{name!r} holds labels, not counts: choose one of them, such as "
                    f"{column.sample[0]!r}, with column, or name it as group_column"
                )
            counts.append(column)
            continue
        found = {each: rows for each in labels if (rows := _rows_with(each, name)).any()}
        if not found:
            known = [each.name for each in columns if each not in when.all + labels]
            known += [text for each in labels for text in each.texts]
            raise _unknown_name(name, list(dict.fromkeys(filter(None, known))))
        column = regions if regions in found else next(iter(found))
        if column is not regions and any((rows != found[column]).any() for rows in found.values()):
            raise InputError(
                f"{name!r} stands in the columns {listed(list(found))}: name one as group_column"
            )
        picked[column] = picked.get(column, False) | found[column]
    return list(dict.fromkeys(counts)), picked


def _unknown_name(name: str, known: list[str]) -> InputError:
    error = unknown("column or region", name, known)
    return error if len(str(error)) < 300 else InputError(f"{str(error)[:300]}...")


def _rows_with(column: Column, label: str) -> Rows:
    wanted = {text for text in set(column.texts) if folded(text) == folded(label)}
    return np.array([text in wanted for text in column.texts], bool)


def _named_as_counts(numbers: list[Column]) -> list[Column]:
    """The one whose name says most clearly that it holds new cases, if any."""
    possible = [each for each in numbers if not each.is_called(_OTHER_MEASURE)]
    cases = [each for each in possible if each.is_called(_CASES)]
    named = cases + [each for each in possible if each.is_called(_COUNT) and each not in cases]
    new = [each for each in named if not each.is_called(RUNNING_TOTAL)]
    for fitting in (
        [each for each in new if each.is_called("new|newcases|nuevos|novos")],
        [each for each in new if each.is_called(f"^({_CASES})$")],
        [each for each in new if each in cases],
        new,
        named,
    ):
        if len(fitting) > 1:
            raise _choose_among(fitting)
        if fitting:
            if rivals := [each for each in new if each not in fitting]:
                notify(f"took the counts from {listed(fitting)}, and not from {listed(rivals)}")
            return fitting
    return []


def _unnamed_counts(numbers: list[Column]) -> list[Column]:
    numbers = [each for each in numbers if each.sample] or numbers
    if not numbers:
        raise InputError("has no column of counts: if each row is one case, set line_list to true")
    if len(numbers) > 1:
        if any(each.is_called(f"{_OTHER_MEASURE}|{RUNNING_TOTAL}") for each in numbers):
            raise _choose_among(numbers)
        notify(f"took the columns {listed(numbers)} as a region each; column chooses among them")
    elif numbers[0].is_called(_OTHER_MEASURE):
        notify(f"took {listed(numbers)} as the counts of cases, since no other column has numbers")
    return numbers


def _choose_among(columns: list[Column]) -> InputError:
    return InputError(
        f"has numbers in {listed(columns)}: choose the new cases with column, or a list of regions"
    )


def _is_a_line_list(others: list[Column], numbers: list[Column], repeated: bool) -> bool:
    personal = [each for each in others if each.is_called(_PATIENT)]
    unexplained = [each for each in numbers if each.sample and each not in personal]
    if not unexplained:
        return bool(personal) or repeated or not others
    numbered = any(len(set(each.texts)) == len(each.texts) for each in personal)
    if repeated and numbered and len(personal) > 1:
        return True
    if any(each.is_called("patient|case|age|sex|gender") for each in personal) or (
        repeated and numbered
    ):
        raise InputError(
            f"can have a row for each patient, or counts in {listed(unexplained)}: set line_list "
            "to true, or choose the counts with column"
        )
    return False


def _first_region(labels: list[Column]) -> Column | None:
    named = [each for each in labels if each.is_called(_REGION) and not each.is_called("age")]
    if named:
        notify(f"counted the cases by {named[0].name!r}; group_column names another column")
    return named[0] if named else None


def _parting_rows(labels: list[Column], dates: Days, rows: Rows) -> Column | None:
    """The column that tells the rows of each date apart; a name is better than a code."""
    days = dates[rows].tolist()

    def preference(column: Column) -> tuple[bool, bool, int]:
        return not column.is_called(_REGION), column.is_called(_CODE), len(set(column.texts))

    for column in sorted(labels, key=preference):
        texts = column.only(rows).texts
        # A serial number or a remark differs from row to row, and so is no region.
        is_a_label = column.is_called(_REGION) or 2 * len(set(texts)) <= len(texts)
        if is_a_label and len(set(zip(texts, days, strict=True))) == len(days):
            if not column.is_called(f"{_REGION}|{_CODE}"):
                notify(f"took each value of {column.name!r} as a group; column chooses among them")
            return column
    return None
