"""The short ways to choose a comparison or a prediction, and to give their options."""

from meanfield.core import checks
from meanfield.core.errors import InputError, notify
from walkers.scenario.keys import Table
from walkers.scenario.raw import RawScenario

MODELS = {"walkers": "run", "sis": "contact", "sir": "contact"}
"""Each with the analysis that it has by default."""

_FLAGS = "compare", "predict"
_OPTIONS = "fit", "align", "prediction", "method", "dt", "samples"
_WAYS_TO_PREDICT = "node", "degree"


def in_one_spelling(table: Table, *, quietly: bool = False) -> Table:
    """`compare = true` becomes `analysis = "compare"`, and `fit` goes into the table `compare`."""
    table = dict(table)
    for flag in _FLAGS:
        is_flag = flag in table and not isinstance(table[flag], dict)
        is_set = is_flag and checks.switch(flag, table.pop(flag))
        if is_set and (other := table.setdefault("analysis", flag)) != flag:
            raise InputError(f"{other} and {flag} cannot both be asked for")
    if table.get("model", "walkers") != "walkers":
        return table
    given = {name: table.pop(name) for name in _OPTIONS if name in table}
    if given.get("method") in _WAYS_TO_PREDICT:
        given["prediction"] = given.pop("method")
    if table.get("analysis") == "predict" and (method := given.pop("prediction", None)):
        table["predict"] = table.get("predict", {}) | {"method": method}
    if given:
        table["compare"] = table.get("compare", {}) | given
        if table.get("analysis") != "compare" and not quietly:
            notify(f"only a comparison reads {', '.join(given)}")
    return table


def asking_for(kind: str | None, raw: RawScenario) -> RawScenario:
    """This analysis in place of any other; or for None, the model's own run."""
    for flag in _FLAGS:
        if not isinstance(raw.table.get(flag), dict):
            raw = raw.with_key(flag, None)
    if kind in _FLAGS and kind not in raw.table:  # as stored sweeps have it
        return raw.with_key("analysis", None).with_key(kind, True)
    return raw.with_key("analysis", kind)
