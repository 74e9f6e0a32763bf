"""The units and long names of the variables in results."""

from collections.abc import Hashable, Mapping
from functools import partial

import xarray as xr

from meanfield.variables import CURVES, Metadata, add_metadata, look_up
from walkers.contact.names import COMPARTMENTS
from walkers.graphs.attributes import is_in_degrees

_NUMBERS = {
    "replicate": "replicate",
    "quantile": "quantile",
    # The walker model
    "attack_rate": "attack rate: new infections per walker in the whole run",
    "total_infections": "infections per walker, the initial ones included",
    "peak_walkers": "peak prevalence of infectious walkers",
    "peak_nodes": "peak prevalence of infectious nodes",
    "endemic_walkers": "endemic prevalence of infectious walkers",
    "endemic_nodes": "endemic prevalence of infectious nodes",
    "endemic_drift": "change in the walkers' prevalence between the last two quarters of the run",
    "final_dead": "share of walkers dead at the end",
    **dict.fromkeys(("drift", "drift_factor"), "factor of the drift on transmission"),
    "died_out": "1 if nobody is infected at the end",
    "infections_by_node": "infections of the vectors at the node",
    "residents_by_node": "walkers whose home is the node",
    "resident_infections_by_node": "new infections of the walkers whose home is the node",
    "walkers_by_group": "walkers whose home is in the group",
    "infections_by_group": "new infections so far, by the group of the walker's home",
    "deaths_by_group": "deaths so far, by the group of the walker's home",
    "walkers_by_age": "walkers in the age group",
    "infections_by_age": "new infections so far, by age",
    "deaths_by_age": "deaths so far, by age",
    "final_infections_by_age": "new infections in the whole run, by age",
    "final_deaths_by_age": "deaths in the whole run, by age",
    "peak_by_node": "peak probability that the node is infectious",
    "ever_infected_by_node": "probability that the node is ever infected",
    "r0": "basic reproduction number",
    "rm": "reproduction number with deaths",
    "reproduction_number": "secondary infections per initial infection",
    "reproduction_number_by_time": "secondary infections per walker infected at this time",
    "rms_error": "RMS error of the mean field",
    "largest_error": "largest error of the mean field",
    "prediction_rms_error": "RMS error of the prediction",
    "prediction_largest_error": "largest error of the prediction",
    # SIS and SIR
    **{name: f"mean probability that a node is {name}" for name in COMPARTMENTS},
    **{
        f"{name}_variance": f"variance over nodes of the probability of being {name}"
        for name in COMPARTMENTS
    },
    **{f"{name}_by_node": f"probability that the node is {name}" for name in COMPARTMENTS},
    "infection_load": "mean over nodes of each node's peak probability of being infected",
    "infection_load_by_node": "peak probability that the node is infected",
    "peak_infected": "peak prevalence",
    "final_infected": "prevalence at the end",
    "final_removed": "share removed at the end",
    "units": "units of production",
    "cumulative_capacity": "active nodes",
    "majority_capacity": "units with a majority active",
    "fragility_capacity": "units with all active",
    "least_cumulative_capacity": "fewest active nodes",
    "least_majority_capacity": "fewest units with a majority active",
    "least_fragility_capacity": "fewest units with all active",
    "social_cost": "contacts lost per node, times their duration",
    "health_cost": "time that nodes spend infected",
    "vaccine_cost": "doses given",
    "control_cost": "cost of the interventions, at the prices",
    "harm": "cost of the outbreak, at the prices",
    "total_cost": "cost of the interventions and the outbreak",
    "best": "number of the best policy",
    "confinement_connect": "connect during the confinement",
    "confinement_remove": "share of edges that the confinement removes",
    "confinement_max_contacts": "most contacts during the confinement",
    # Fits to reported cases
    "reporting": "share of infections that is reported",
    "dispersion": "dispersion of the negative binomial counts",
    "observed": "reported cases",
    "expected": "expected reported cases",
    "predicted": "reported cases, drawn from the posterior predictive distribution",
    "prior": "quantiles of the prior; for a date, in days since 1970",
    "attack_rate_low": "lower end of the 90% credible interval of the residents' attack rate",
    "attack_rate_high": "upper end of the 90% credible interval of the residents' attack rate",
    "attack_rate_by_age": "new infections per walker of the age group, up to the end of the data",
    "rt": "effective reproduction number",
    "ancestry": "number of the particle that the draw was, in the segment that ends on this day",
    "seroprevalence": "share that would test positive",
    "tested": "people tested in the serosurvey",
    "positive": "people who tested positive",
    "forecast": "quantiles of the reported cases",
    "held_back": "reported cases that the fit did not see",
    "wis": "weighted interval score of the forecast",
    "baseline_wis": "weighted interval score of the last count, with the spread of past changes",
    "baseline_error": "absolute error of the last count carried forward",
    "infections": "new infections",
    "daily_infections": "quantiles of the new infections on each day",
    "infections_averted": "infections averted, against the policy that was followed",
    "infections_averted_by_age": "infections averted in the age group",
    "deaths_averted_by_age": "expected deaths averted in the age group",
    "cases_averted": "expected reported cases averted, against the policy that was followed",
    "first_order": "first-order Sobol index",
    "total_order": "total-order Sobol index",
    # Sweeps
    "graph_nodes": "nodes of the graph",
    "graph_edges": "edges of the graph",
    "graph_digest": "SHA-256 of the graph",
    "failure": "why this point has no values",
    "replicates_used": "replicates in the fit",
    "replicates_died_out": "replicates with nobody infected at the end",
    "x": "x coordinate",
    "y": "y coordinate",
}
_TIMES = {
    "arrival_by_node": "time of the node's first infection",
    "generation_time": "mean generation time",
    "peak_time": "time of the peak in infectious walkers",
    "days": "days that the count covers",
    "fitted_from": "time from which the run was fitted",
    "confinement_start": "start of the confinement",
    "confinement_duration": "duration of the confinement",
    "vaccination_start": "start of the vaccination",
}
_KNOWN = {
    **CURVES,
    **{name: (meaning, "1") for name, meaning in _NUMBERS.items()},
    **{name: (meaning, "steps") for name, meaning in _TIMES.items()},
    "background": ("cases a day that are not of this outbreak", "1/step"),
    "beta_w": ("transmission rate from nodes to walkers", "1/step"),
    "beta_n": ("transmission rate from walkers to nodes", "1/step"),
}
_IN_DEGREES = {"x": ("longitude", "degrees_east"), "y": ("latitude", "degrees_north")}


def metadata_of(name: str, attrs: Mapping[Hashable, str]) -> Metadata:
    """Return the long name and units of a variable, in a result with the attributes `attrs`."""
    if name == "time" and "contact" in (attrs.get("kind"), attrs.get("analysis")):
        return {"long_name": "time, in the unit of the rates", "units": "1"}
    are_longitude_and_latitude = name in _IN_DEGREES and is_in_degrees(attrs.get("crs", ""))
    return look_up(name, _IN_DEGREES if are_longitude_and_latitude else _KNOWN)


def with_metadata(result: xr.Dataset) -> xr.Dataset:
    return add_metadata(result, partial(metadata_of, attrs=result.attrs))
