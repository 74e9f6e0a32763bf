"""Drift: a factor on all probabilities of transmission that changes at random."""

from typing import Annotated

from meanfield.core.errors import located
from walkers.scenario.calls import as_table
from walkers.scenario.keys import Keys, NotNegative, Probability, Steps, Table, key


class Drift(Keys, frozen=True, kw_only=True):
    """An autoregressive process of order 1 in the log of the factor, which starts at 0."""

    sd: Annotated[
        NotNegative, key("The standard deviation of each change in the log of the factor.")
    ]
    every: Annotated[Steps, key("The number of steps from one change to the next.")] = 7
    memory: Annotated[
        Probability,
        key(
            "The share of the factor's log that a change keeps. With 1 it is a random walk, and "
            "with less it returns toward 0."
        ),
    ] = 1.0

    def describe(self) -> Table:
        return self.values()


def as_drift(name: str, given: object) -> Drift:
    if isinstance(given, Drift):
        return given
    with located(name):
        return Drift.from_table(as_table(given, "sd = 0.1, every = 7, memory = 0.8"))
