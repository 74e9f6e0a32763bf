"""How walkers move. A walker's home is the site where it starts."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar

from meanfield.core.errors import InputError, located
from walkers.scenario.calls import as_table, call_by_kind
from walkers.scenario.keys import Probability, Table, check_fields, document_keys, key

KINDS: dict[str, type["Movement"]] = {}
"""The movement rules by `kind`. Each subclass of `Movement` registers itself here."""


@dataclass(frozen=True, kw_only=True)
class Movement:
    kind: ClassVar[str]
    if TYPE_CHECKING:  # each rule declares this key with its own meaning
        stay: float

    def __init_subclass__(cls) -> None:
        KINDS.setdefault(cls.kind, cls)

    def __post_init__(self) -> None:
        check_fields(self)

    def describe(self) -> Table:
        """Return the rule as the table that a scenario would give."""
        return {"kind": self.kind, **vars(self)}


@document_keys
@dataclass(frozen=True, kw_only=True)
class Walk(Movement):
    """A random walk: in each step a walker goes home, jumps, stays, or else takes an arc.

    Example:
        >>> Walk(home=0.3, jump=0.01).describe()
        {'kind': 'walk', 'home': 0.3, 'jump': 0.01, 'stay': 0.0}
    """

    kind = "walk"
    home: Annotated[Probability, key("The probability per step of returning home.")] = 0.0
    jump: Annotated[
        Probability, key("The probability per step of jumping to a site drawn by `placement`.")
    ] = 0.0
    stay: Annotated[Probability, key("The probability per step of staying on the same site.")] = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if (total := self.home + self.jump + self.stay) > 1 + 1e-12:
            raise InputError(
                f"the probabilities home, jump and stay add up to {total:g}, which is more than 1"
            )


@document_keys
@dataclass(frozen=True, kw_only=True)
class Commute(Movement):
    """Commuting: in each step a walker is at home, or else at the end of an arc from its home.

    Example:
        >>> Commute(stay=0.5, routine=True).describe()
        {'kind': 'commute', 'stay': 0.5, 'routine': True}
    """

    kind = "commute"
    stay: Annotated[Probability, key("The probability of spending a step at home.")] = 0.0
    routine: Annotated[
        bool, key("Give each walker one fixed destination, instead of a new one in each step.")
    ] = False


def as_movement(name: str, given: object) -> Movement | None:
    """Return the movement rule that is given, or None if it is the simple random walk."""
    if not isinstance(given, Movement):
        with located(name):
            keys = {"kind": given} if isinstance(given, str) else given
            keys = as_table(keys, 'kind = "commute", stay = 0.5')
            given = call_by_kind(KINDS, {"kind": "walk"} | keys)()
    return None if given == Walk() else given
