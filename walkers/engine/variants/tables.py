"""What differs between the variants that share a walk, as arrays with a column for each."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.clocks.distributions import Fixed
from meanfield.core.arrays import Floats, Indices
from meanfield.disease import Disease
from walkers.compiled.masks import Words
from walkers.compiled.spread import row_length
from walkers.engine import drift, transmission, vaccination
from walkers.engine.setup import Setup
from walkers.engine.tables import DeathTable, LengthTable, as_rows, death_table, length_table
from walkers.scenario.controls import Vaccination
from walkers.scenario.walker import WalkerScenario

_NO_WAIT = Fixed(0.1)
"""This stands in for a clock that a disease lacks, since it rounds to no step at all."""


class Probabilities(NamedTuple):
    by_slot: Floats
    """The probability of infection by row, slot and variant, with one slot if all are alike."""
    row_of_step: Indices
    highest: Floats
    """The highest probability in each step, which finds the contacts that fail in all variants."""


class Clocks(NamedTuple):
    """The clocks of walkers or of sites. Each table has a row for each distinct set of them."""

    row_of_variant: Indices
    alike: Words
    """For each variant, the mask of all variants that have its clocks."""
    latency: LengthTable
    infection: LengthTable


class Variants(NamedTuple):
    number: int
    season: Floats
    """The seasonal factor, by step and variant. `with_drift` multiplies it by the drift's."""
    to_walkers: Probabilities
    to_sites: Probabilities
    direct: Probabilities
    """These are not read unless the model has direct transmission."""
    walker_clocks: Clocks
    site_clocks: Clocks
    death: DeathTable
    immunity: LengthTable
    lifelong: NDArray[np.bool_]
    """This, `death` and `immunity` have the rows of `walker_clocks`."""
    initial_immune: Floats
    """Each variant's probability, above a row of ones. It is empty if all of them are 0."""
    doses: vaccination.Tables


def tables_for(setups: Sequence[Setup]) -> Variants:
    scenarios, steps = [each.scenario for each in setups], setups[0].scenario.steps
    contacts = list(map(transmission.tables_for, setups))
    season = _columns([each.to_walkers.season for each in contacts])
    direct = to_walkers = _probabilities([each.to_walkers for each in contacts], season)
    if scenarios[0].p_direct is not None:
        direct = _probabilities(
            [transmission.probabilities_of(e, "p_direct") for e in setups], season
        )
    diseases = [each.disease for each in scenarios]
    of_walkers, rows, alike = _distinct(
        diseases, "walker_latency", "walker_infection", "death", "walker_immunity"
    )
    of_sites, site_rows, sites_alike = _distinct(diseases, "node_latency", "node_infection")
    campaigns: dict[tuple[Vaccination, ...], int] = {}
    for variant, setup in enumerate(setups):
        own = tuple(setup.controls_of(Vaccination))
        campaigns[own] = campaigns.get(own, 0) | 1 << variant

    def lengths(diseases: list[Disease], name: str, least: int) -> LengthTable:
        clocks = [
            None if name == "walker_immunity" and e.lifelong else getattr(e, name) for e in diseases
        ]
        tables = [length_table(each or _NO_WAIT, steps, least) for each in clocks]
        return LengthTable(*(as_rows(arrays) for arrays in zip(*tables, strict=True)))

    deaths = [death_table(each.walker_infection, each.death, steps) for each in of_walkers]
    infection = lengths(of_walkers, "walker_infection", 1)
    immune = _columns([np.array([each.initial_immune, 1]) for each in scenarios])
    return Variants(
        number=len(setups),
        season=season,
        to_walkers=to_walkers,
        to_sites=_probabilities([each.to_nodes for each in contacts], season),
        direct=direct,
        walker_clocks=Clocks(rows, alike, lengths(of_walkers, "walker_latency", 0), infection),
        site_clocks=Clocks(
            site_rows,
            sites_alike,
            lengths(of_sites, "node_latency", 0),
            lengths(of_sites, "node_infection", 1),
        ),
        death=DeathTable(
            *(as_rows(arrays, infection.at_most.shape[1]) for arrays in zip(*deaths, strict=True))
        ),
        immunity=lengths(of_walkers, "walker_immunity", 0),
        lifelong=np.array([each.lifelong for each in of_walkers]),
        initial_immune=immune if immune[0].any() else immune[:0],
        doses=vaccination.tables_of(campaigns, scenarios[0].walkers, steps),
    )


def with_drift(variants: Variants, scenarios: Sequence[WalkerScenario], replicate: int) -> Variants:
    """Return the tables for one replicate, with the drift of each variant's scenario in them."""
    if not any(each.drift for each in scenarios):
        return variants
    own = range(replicate, replicate + 1)
    season = variants.season * _columns([drift.paths_of_replicates(e, own)[0] for e in scenarios])
    return variants._replace(
        season=season,
        to_walkers=_under(season, *variants.to_walkers[:2]),
        to_sites=_under(season, *variants.to_sites[:2]),
        direct=_under(season, *variants.direct[:2]),
    )


def longest_wait(variants: Variants) -> int:
    tables = *variants.walker_clocks[2:], *variants.site_clocks[2:], variants.immunity
    return max(each.at_most.shape[1] for each in tables)


def _probabilities(
    each_variants: list[transmission.Probabilities], season: Floats
) -> Probabilities:
    """Join the variants' probabilities, with a row for each combination of their own rows."""
    rows = np.array([each.row_of_step for each in each_variants]).T
    distinct, row_of_step = rows[:1], np.zeros(len(rows), np.intp)
    if rows.any():
        distinct, row_of_step = np.unique(rows, axis=0, return_inverse=True)
    by_slot = _columns(
        [each.by_slot[own] for each, own in zip(each_variants, distinct.T, strict=True)]
    )
    return _under(season, by_slot, row_of_step.ravel())


def _under(season: Floats, by_slot: Floats, row_of_step: Indices) -> Probabilities:
    """Return the probabilities with the highest that they reach in each step of this season."""
    highest = (by_slot.max(axis=1)[row_of_step] * season).max(axis=1)
    return Probabilities(by_slot, row_of_step, highest)


def _columns(each_variants: list[Floats]) -> Floats:
    """Stack the variants' arrays along a last axis, which is padded with zeros."""
    shape = max(each.shape for each in each_variants)
    columns = np.zeros((*shape, row_length(len(each_variants))))
    for variant, values in enumerate(each_variants):
        columns[..., variant] = values
    return columns


def _distinct(diseases: list[Disease], *clocks: str) -> tuple[list[Disease], Indices, Words]:
    """Return one disease for each set of these `clocks`, and the first two fields of `Clocks`."""
    numbers: dict[Hashable, int] = {}
    examples: dict[int, Disease] = {}
    rows = np.empty(len(diseases), np.intp)
    for variant, disease in enumerate(diseases):
        rows[variant] = numbers.setdefault(
            tuple(getattr(disease, name) for name in clocks), len(numbers)
        )
        examples.setdefault(rows[variant], disease)
    bits = np.uint64(1) << np.arange(len(diseases), dtype=np.uint64)
    alike = ((rows[:, None] == rows) * bits).sum(axis=1, dtype=np.uint64)
    return list(examples.values()), rows, alike
