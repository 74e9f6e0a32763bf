"""What a fit has by day: each draw's drift and effective reproduction number."""

import numpy as np
import xarray as xr

from meanfield.core.arrays import Floats
from walkers.analyses.calibrate.ancestry import Lineages
from walkers.analyses.calibrate.model import Draws
from walkers.analyses.calibrate.observations import as_dates
from walkers.analyses.calibrate.renewal import renewal_of
from walkers.analyses.calibrate.report import warnings_in
from walkers.analyses.calibrate.weighing import Likelihood
from walkers.engine.drift import paths_of

_SURVEYED_SHARE = 0.5
"""A serosurvey supports a fit's immunity if this share of the infections came before it."""


def with_days(
    fit: xr.Dataset, likelihood: Likelihood, draws: Draws, infections: Floats
) -> xr.Dataset:
    """Return the fit with its variables over `day`, and any warning about herd immunity.

    `infections` has the new ones by draw and day, from the earliest possible start.
    """
    model, days, lineages = likelihood.model, likelihood.days, Lineages.of(fit)
    last_day = int(days[-1])
    rt, drift = np.full((2, *infections.shape), np.nan, np.float32)
    depletion, is_driven = np.zeros((2, len(infections)))
    for alike in model.alike(draws, "start_date"):
        if (start := int(draws["start_date"][alike[0]])) >= last_day:
            continue
        scenario, _ = model.scenario_and_delay(model.values(draws, alike[0]), last_day)
        run = alike, slice(start - days[0], None)
        rt[run], depletion[alike], is_driven[alike] = renewal_of(scenario, infections[run])
        if scenario.drift:
            steps = lineages.last_steps(start, last_day)
            drift[run] = paths_of(scenario, lineages.noises[alike], steps)
    variables = {"infections": infections.astype(np.float32), "rt": rt}
    if model.template.scenario.drift:
        variables["drift"] = drift
    fit = fit.assign({name: (("draw", "day"), each) for name, each in variables.items()})
    surveyed = days <= max((each.day for each in likelihood.surveys), default=days[0])
    before, in_all = infections[:, surveyed].sum(), infections.sum()
    if is_driven.mean() > 0.5 and before < _SURVEYED_SHARE * in_all:
        warning = _herd_immunity_warning(float(np.median(depletion)))
        if likelihood.surveys:
            warning += f" The last serosurvey came after {before / in_all:.0%} of the infections."
        fit = fit.assign_attrs(warnings="\n".join([*warnings_in(fit), warning]))
    return fit.assign_coords(day=as_dates(days))


def _herd_immunity_warning(depletion: float) -> str:
    return (
        f"Herd immunity drives this fit: the outbreak leaves {depletion:.0%} of the susceptible "
        "immune, and no serosurvey supports that. Counts alone cannot tell it from a fall in "
        "transmission, and forecasts and policy effects depend on which it is."
    )
