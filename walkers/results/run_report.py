"""The summary of a run, for people and as JSON."""

import xarray as xr

from walkers.graphs.csr import counted
from walkers.results.ages import AgeSummary, age_lines, summarize_ages
from walkers.results.estimates import Estimate
from walkers.results.report import (
    MEANS_WITH_MARGINS,
    ONE_REPLICATE,
    OUTLASTS_THE_RUN,
    Report,
    can_kill,
    facts_of,
    has_lifelong_immunity,
    headline,
    table,
    with_interval,
    with_margin,
)
from walkers.results.summary import Summary, baseline_of, summarize, takeoff_size
from walkers.scenario.keys import Table

FROM_EVENTS = "reproduction_number", "generation_time"
"""The variables that an event log adds to the result of a run."""

_CAPTIONS = {
    "attack_rate": "attack rate",
    "peak_walkers": "peak prevalence, walkers",
    "peak_nodes": "peak prevalence, nodes",
    "endemic_walkers": "endemic prevalence, walkers",
    "endemic_nodes": "endemic prevalence, nodes",
    "final_dead": "cumulative mortality",
}
_COUNTS = {
    "peak_walkers": ("peak infectious", 0),
    "total_infections": ("infections", 0),
    "infections_averted": ("averted", 0),
}
"""The title and the number of decimals of each column of counts in the table of policies."""
_COUNTS_OF_DEATHS = {"final_dead": ("deaths", 1), "deaths_averted": ("averted", 1)}
"""The further columns for a disease that can kill."""


def run_report(result: xr.Dataset) -> Report:
    summary = summarize(result)
    ages = summarize_ages(result) if "walkers_by_age" in result else {}
    if "policy" not in result.dims:
        return Report(
            _single_run_lines(result, summary),
            facts_of(result) | _plain(summary) | _plain_ages(ages) | _event_figures(result),
        )
    policies = {
        name: _plain(each)
        | _plain_ages(ages.get(name, {}))
        | _event_figures(result.sel(policy=name))
        for name, each in summary.items()
    }
    record = facts_of(result) | {"baseline": baseline_of(result), "policies": policies}
    return Report(_policy_lines(result, summary), record)


def _plain(summary: Summary | AgeSummary) -> Table:
    return {
        name: value._asdict() if isinstance(value, Estimate) else value
        for name, value in summary._asdict().items()
    }


def _plain_ages(ages: dict[str, AgeSummary]) -> Table:
    return {"ages": {name: _plain(each) for name, each in ages.items()}} if ages else {}


def _event_figures(run: xr.Dataset) -> dict[str, float]:
    """Return the figures that were measured from an event log, if the run had one."""
    return {name: run[name].item() for name in FROM_EVENTS if name in run}


def _policy_lines(result: xr.Dataset, summaries: dict[str, Summary]) -> list[str]:
    walkers, rows = facts_of(result)["walkers"], []
    columns = _COUNTS | (_COUNTS_OF_DEATHS if can_kill(result) else {})
    for name, each in summaries.items():
        cells = (
            with_margin(count, decimals, walkers) if (count := getattr(each, column)) else ""
            for column, (_, decimals) in columns.items()
        )
        measured = _event_figures(result.sel(policy=name))
        attack_rate = with_margin(each.attack_rate, 3) if each.attack_rate else ""
        rows.append([name, attack_rate, *cells, *(f"{each:.3g}" for each in measured.values())])
    titles = ["policy", "attack rate", *(title for title, _ in columns.values())]
    titles += ["R", "generation time"][: len(measured)]
    notes = [
        MEANS_WITH_MARGINS if result.sizes["replicate"] > 1 else ONE_REPLICATE,
        "The attack rate is new infections per walker. The counts are for the whole population.",
        f"Averted is the difference from {baseline_of(result)!r}, with common random numbers.",
    ]
    courses = {repr(name): _takeoff_note(each, result) for name, each in summaries.items()}
    if len(distinct := set(courses.values())) == 1:
        courses = {"each policy": distinct.pop()}
    notes += [f"Under {name}, {course}" for name, course in courses.items()]
    notes += _reinfection_notes(result)
    if any(each.died_out.value < 0.5 for each in summaries.values()):
        notes.append(OUTLASTS_THE_RUN)
    return [headline(result), "", *table([titles, *rows]), *age_lines(result), "", *notes]


def _single_run_lines(result: xr.Dataset, summary: Summary) -> list[str]:
    can_be_endemic, several = not has_lifelong_immunity(result), result.sizes["replicate"] > 1
    has_vectors = summary.peak_nodes is not None
    applies = {
        "peak_nodes": has_vectors,
        "endemic_walkers": can_be_endemic,
        "endemic_nodes": can_be_endemic and has_vectors,
        "final_dead": can_kill(result),
    }
    rows = [["", "mean     95% confidence interval of the mean"]] if several else []
    for name, caption in _CAPTIONS.items():
        if applies.get(name, True):
            share = getattr(summary, name)
            rows.append(
                [caption, _share_in_words(share) if share else "none: no outbreak persists"]
            )
    rows += [
        [name.replace("_", " "), f"{each:.4g}"] for name, each in _event_figures(result).items()
    ]
    notes = [_takeoff_note(summary, result), *_reinfection_notes(result)]
    if summary.drifting and can_be_endemic:
        notes.append(
            "The endemic prevalence has not settled: it is the mean of the run's second half."
        )
    if several and "walkers_by_age" in result:
        notes.append(MEANS_WITH_MARGINS.replace("Values", "Values by age"))
    if not several:
        notes.append(ONE_REPLICATE)
    return [headline(result), "", *table(rows), *age_lines(result), "", *notes]


def _share_in_words(share: Estimate) -> str:
    """Format a share with four decimals, or with three digits if it is too small for those."""
    return with_interval(share, ".2e" if 0 < share.value < 0.001 else ".4f")


def _takeoff_note(summary: Summary, result: xr.Dataset) -> str:
    """Return a sentence on how many outbreaks never took off, have ended, and have not ended."""
    runs, size = result.sizes["replicate"], takeoff_size(facts_of(result)["walkers"])
    over = round(runs * summary.died_out.value)
    minor = round(runs * summary.never_took_off.value) if summary.never_took_off else 0
    counts = {
        f"never took off (fewer than {counted(size, 'infection')})": minor,
        "took off and ended": over - minor,
        "had not ended by the last step": runs - over,
    }
    told = (f"{counted(count, 'outbreak')} {what}" for what, count in counts.items() if count)
    return f"{', '.join(told)}."


def _reinfection_notes(result: xr.Dataset) -> list[str]:
    if has_lifelong_immunity(result):
        return []
    return ["The attack rate counts reinfections, so it can exceed 1."]
