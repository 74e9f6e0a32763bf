"""Checking a scenario's ages on its graph, and telling of what is likely to be a mistake."""

import numpy as np

from meanfield.core.arrays import Floats
from meanfield.core.errors import notify
from walkers.scenario.ages import Ages, age_shares_on
from walkers.scenario.controls import Vaccination
from walkers.scenario.node_values import values_by_node
from walkers.scenario.placement import placement_on
from walkers.scenario.walker import WalkerScenario


def check_ages_on_the_graph(scenario: WalkerScenario) -> None:
    """Refuse shares that do not fit the graph, and notify the user of surprises."""
    _tell_of_certain_contacts(scenario)
    if not (ages := scenario.ages):
        return
    tell_of_unused_doses(scenario)
    _tell_of_mixed_units(scenario, ages)
    common = {
        "initial_immune": scenario.initial_immune,
        "disease.death": scenario.disease.death,
        "movement.stay": scenario.movement and scenario.movement.stay,
    }
    for name, value in common.items():
        if value and all(name.rpartition(".")[2] in each.values() for each in ages.values()):
            notify(f"{name} has no effect, since every age has its own")


def shares_by_home_and_age(scenario: WalkerScenario) -> Floats:
    """Return the expected share of all walkers, by home node and age."""
    homes = placement_on(graph := scenario.graph.made, scenario.placement)
    by_home = np.full(graph.nodes, 1 / graph.nodes) if homes is None else homes
    return by_home[:, None] * age_shares_on(graph, scenario.ages, homes)


def shares_by_age(scenario: WalkerScenario) -> Floats:
    """Return the expected share of all walkers in each age, or a single 1 if there are no ages."""
    return shares_by_home_and_age(scenario).sum(axis=0) if scenario.ages else np.ones(1)


def _tell_of_certain_contacts(scenario: WalkerScenario) -> None:
    """Tell of factors on a probability of 1, which is the default, and which they leave at 1."""
    if not (scenario.has_classes and scenario.disease.has_vectors):
        return
    for probability, factor in ("p_walker", "susceptibility"), ("p_node", "infectiousness"):
        differs = any(getattr(each, factor) not in (0, 1) for each in scenario.age_groups)
        names = [factor] * differs + ["exposure_cv"] * bool(scenario.exposure_cv)
        if (
            names
            and getattr(scenario, probability) == 1
            and not (scenario.season or scenario.drift)
        ):
            notify(
                f"{probability} is 1, so {' and '.join(names)} cannot change it: a certain "
                f"infection stays certain. Give {probability} a value under 1"
            )


def tell_of_unused_doses(scenario: WalkerScenario) -> None:
    """Tell of each policy that has more doses for some ages than those have walkers."""
    if not scenario.ages:
        return
    by_age = scenario.walkers * shares_by_age(scenario)
    expected = dict(zip(scenario.ages, by_age.tolist(), strict=True))
    for name, controls in scenario.named_policies.items():
        campaigns = [
            (e.doses, set(e.ages)) for e in controls if isinstance(e, Vaccination) and e.ages
        ]
        for _, ages in campaigns:
            doses = sum(doses for doses, own in campaigns if own <= ages)
            if doses > (walkers := round(sum(expected[each] for each in ages))):
                listed = ", ".join(repr(each) for each in expected if each in ages)
                notify(
                    f"policy {name!r}: there are {doses:,} doses for about {walkers:,} walkers of "
                    f"age {listed}, so the rest are not used"
                )
                break


def _tell_of_mixed_units(scenario: WalkerScenario, ages: Ages) -> None:
    """Tell of a share that looks like a fraction, beside one by node that looks like a count."""
    fractions = [k for k, v in ages.items() if isinstance(v.share, float) and 0 < v.share < 1]
    for name, age in ages.items() if fractions else ():
        if isinstance(age.share, float):
            continue
        if (most := values_by_node(scenario.graph.made, "share", age.share).max()) > 1:
            notify(
                f"the share of age {fractions[0]!r} is {ages[fractions[0]].share}, but that of "
                f"{name!r} reaches {most:g}: they are scaled together, so give both in one unit"
            )
            return
