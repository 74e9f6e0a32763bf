"""Named lists of controls, which run side by side on the same luck."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from meanfield.core.errors import InputError, located, notify
from walkers.scenario.controls import Control

Policies = dict[str, list[Control]]


def as_policies(policies: object, steps: int, check: Callable[[Control], None]) -> Policies:
    """`check` refuses a control that the model cannot honour."""
    example = '{"none": [], "early": [Confinement(...)]}'
    if not isinstance(policies, Mapping) or not policies:
        raise InputError(f"policies must name one or more lists of controls, as in {example}")
    for name, controls in policies.items():
        if not isinstance(name, str):
            raise InputError(f"the name of a policy must be text, not {name!r}")
        with located(f"policy {name!r}"):
            if not isinstance(controls, list | tuple):
                raise InputError(f"must be a list of controls, as in {example}")
            for control in controls:
                _check_start(control, steps)
                check(control)
    return {name: list(controls) for name, controls in policies.items()}


def _check_start(control: object, steps: int) -> None:
    if not isinstance(control, Control):
        raise InputError(f"{control!r} is no Confinement, Vaccination or VectorControl")
    if control.start >= steps:
        raise InputError(
            f"the {control.kind} starts at step {control.start}, outside the run, "
            f"whose steps are 0 to {steps - 1}"
        )


def tell_of_cut_controls(policies: Policies, steps: int) -> None:
    for name, controls in policies.items():
        for control in controls:
            if control.last_step >= steps:
                notify(
                    f"policy {name!r}: the run ends before the {control.kind} does, "
                    "so only a part of it acts and costs"
                )


def described(policies: Policies) -> dict[str, Any]:
    """As a scenario writes them."""
    return {name: [each.describe() for each in controls] for name, controls in policies.items()}


def baseline_of(result: xr.Dataset) -> str:
    """The policy that the others are held against."""
    controls = json.loads(result.attrs.get("scenario", "{}")).get("policies", {})
    return min(result["policy"].to_numpy().tolist(), key=lambda name: bool(controls.get(name)))
