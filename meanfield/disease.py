"""A disease: the clocks that an infection starts."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

from meanfield import checks, clocks
from meanfield.clocks import Clock
from meanfield.errors import InputError
from meanfield.scipy_clock import ScipyClock, as_clock

CLOCKS: dict[str, Callable[..., Clock]] = {
    "gamma": clocks.Gamma,
    "exponential": clocks.Exponential,
    "fixed": clocks.Fixed,
    "weibull": clocks.Weibull,
    "lognormal": clocks.Lognormal,
    "mittag-leffler": clocks.MittagLeffler,
    "observed": clocks.Observed,
    "scipy": ScipyClock.named,
}


@dataclass(frozen=True, kw_only=True)
class Disease:
    """The waiting times of a disease, in steps. Each is a clock or a frozen SciPy distribution.

    walker_infection: how long a walker stays infected, unless it dies first.
    node_infection: how long a node stays infected.
    death: how long an infected walker has to live. It dies if this clock runs out strictly
        before `walker_infection`. With None, no walker dies.
    """

    walker_infection: Clock
    node_infection: Clock
    death: Clock | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not field.default:
                object.__setattr__(self, field.name, as_clock(field.name, value))

    @property
    def walker_clocks(self) -> tuple[Clock, ...]:
        """The clocks that race to end a walker's infection."""
        return (self.walker_infection, *([self.death] if self.death else []))

    def without_death(self) -> "Disease":
        return replace(self, death=None) if self.death else self

    def describe(self) -> dict[str, Any]:
        """The disease as a scenario writes it."""
        return {name: clock.describe() for name, clock in vars(self).items() if clock is not None}

    @classmethod
    def described(cls, description: dict[str, Any]) -> "Disease":
        """The reverse of `describe`."""

        def clock(kind: str, **keys: Any) -> Clock:
            return CLOCKS[checks.choice("kind", kind, CLOCKS)](**keys)

        return cls(**{name: clock(**keys) for name, keys in description.items()})


def as_disease(value: object) -> Disease:
    if not isinstance(value, Disease):
        raise InputError(f"disease must be a Disease, not {type(value).__name__}")
    return value
