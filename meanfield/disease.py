"""A disease: the clocks that an infection starts."""

from dataclasses import dataclass, fields
from typing import Any

from meanfield.clocks import Clock
from meanfield.scipy_clock import as_clock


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

    def describe(self) -> dict[str, Any]:
        """The disease as a scenario writes it."""
        return {name: clock.describe() for name, clock in vars(self).items() if clock is not None}
