"""The interface that every analysis has, and the registry that finds one by its kind.

A *kind* is the name of an analysis in a scenario and in its result, such as "calibrate". A
*fingerprint* is a digest of all that a result depends on, under which unfinished work is saved.
"""

import contextlib
import functools
import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Set
from pathlib import Path
from types import MappingProxyType
from typing import ClassVar, Generic, Literal, NamedTuple, TypeVar, get_args

import xarray as xr

from meanfield.core import checks
from meanfield.core.errors import InputError, located, unknown
from meanfield.core.provenance import ENGINE_VERSION, provenance
from walkers.analyses.corrections import faults_of_inputs
from walkers.execution.assembly import Assembly
from walkers.execution.executor import Executor
from walkers.execution.store import SavedWork
from walkers.results.by_node import ATTACK_RATE, variables_by_node
from walkers.results.report import Report
from walkers.results.variables import with_metadata
from walkers.scenario.base import Scenario
from walkers.scenario.calls import as_table
from walkers.scenario.fingerprint import Fingerprints, digest_of
from walkers.scenario.keys import Keys, Table, keys_of
from walkers.scenario.raw import RawScenario
from walkers.scenario.spellings import MODELS, with_short_forms_expanded

Model = TypeVar("Model", bound=Scenario)
Options = TypeVar("Options", bound=Keys)
PlotName = Literal[
    "ages", "bars", "capacity", "clocks", "comparison", "curves", "front", "groups", "nodes",
    "phases", "policies", "risk", "run", "sweep",
    "averted", "by day", "counterfactual", "fit", "forecast", "posterior", "sensitivity",
]  # fmt: skip

_KINDS: dict[str, type["Result"]] = {}


class Panel(NamedTuple):
    """One panel of a figure, which is drawn by `plot(subject, ax, **options)`."""

    plot: PlotName | Callable[..., object]
    """The function that draws it, or the name of one in `walkers.plots`, which is slow to load."""
    subject: object
    title: str = ""
    options: Mapping[str, object] = MappingProxyType({})
    title_has_math: bool = False


def map_panels(result: xr.Dataset, variable: str) -> Iterable[Panel]:
    """Return a panel with a map of `variable` for each policy."""
    if result.sizes.get("policy", 1) == 1:
        return [Panel("risk", result, options={"variable": variable})]
    return [
        Panel("risk", result.sel(policy=policy), policy, {"variable": variable})
        for policy in result["policy"].to_numpy().tolist()
    ]


class Result(ABC):
    """The report and the figure for results of one kind.

    A subclass that sets `kind` is registered under that name.
    """

    kind: ClassVar[str]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "kind" in vars(cls):
            _KINDS[cls.kind] = cls

    @classmethod
    @abstractmethod
    def report(cls, result: xr.Dataset) -> Report:
        """Return what the command prints for this result, as text and as JSON."""

    @classmethod
    @abstractmethod
    def panels(cls, result: xr.Dataset) -> Iterable[Panel]:
        """Return the panels of the result's default figure."""

    @classmethod
    def panels_of(cls, result: xr.Dataset, variable: str) -> Iterable[Panel]:
        """Yield the panels that show one variable: maps, a comparison of policies, or a curve."""
        if variable in result and set(result[variable].dims) & {"node", "time"} == {"node"}:
            yield from map_panels(result, variable)
        elif variable in ("attack_rate", ATTACK_RATE) and ATTACK_RATE in variables_by_node(result):
            yield from map_panels(result, ATTACK_RATE)
        elif result.sizes.get("policy", 1) > 1:
            yield Panel("policies", result, options={"variable": variable})
        else:
            one = result.isel(policy=0, source=0, mortality=-1, missing_dims="ignore")
            yield Panel("curves", one, options={"variables": [variable]})


class Analysis(Result, Generic[Model, Options]):
    """A computation on a scenario, which is checked when it is made and done by `run`.

    A scenario asks for it with `analysis = "KIND"`, and gives options in the table `[KIND]`.
    """

    scenario_type: type[Model]
    options_type: type[Options] = Keys  # type: ignore[assignment]
    supports: ClassVar[Set[str]]
    """The scenario keys that the analysis honours. Any not here or in `ignores` must be default."""
    ignores: ClassVar[Set[str]] = frozenset()
    """The scenario keys that have no effect on the analysis, and may stay in the scenario."""
    reasons: ClassVar[Mapping[str, str]] = {}
    """For some of the refused keys, the reason to give in the error."""

    def __init__(self, raw: RawScenario, fingerprints: Fingerprints | None = None) -> None:
        """Read the scenario and the options, with every check that needs no graph."""
        table, known = with_short_forms_expanded(raw.table), keys_of(self.scenario_type)
        self.check_model(table)
        options = {
            name: self._options_in(table, name)
            for name in table
            if name not in (*known, "analysis", "vary")
        }
        self.options: Options = options.get(self.kind) or self.options_type.from_table({})
        own = {name: value for name, value in table.items() if name in known}
        earlier = fingerprints.checked if fingerprints else None
        self.scenario = self.scenario_type.read(own, raw, earlier)
        for name in sorted(
            self.scenario.changed_keys() - self.supports - self.ignores - {"threads"}
        ):
            why = f", since {self.reasons[name]}" if name in self.reasons else ""
            raise InputError(f"{self.kind} cannot honour {name}{why}: remove it, or simulate")
        unread = {"threads", "vary", *(name for name in options if name != self.kind)}
        self.table = {
            k: v
            for k, v in raw.table.items()
            if not (k in unread and _is_left_out_of_fingerprint(k, v))
        }
        """The keys that the result depends on, as they were given."""
        self._fingerprints = fingerprints
        self.check()

    def __getstate__(self) -> Table:
        """Return the state to send to a cluster's worker, without what only fingerprints need."""
        return {k: v for k, v in vars(self).items() if k not in ("table", "_fingerprints")}

    @abstractmethod
    def run(self, executor: Executor) -> xr.Dataset | Assembly:
        """Return the `labelled` result, or an `Assembly` if it may be too large for memory."""

    def check(self) -> None:
        """Refuse anything else that is known to fail, before the graph is made."""

    def check_result(self, result: xr.Dataset) -> None:
        """Notify the user of anything surprising in the finished result."""

    def faults_in(self, saved: SavedWork) -> Iterator[str]:
        """Yield a clause for each fault that an earlier engine version had on this scenario.

        Saved work with a fault is done again, and a notice gives the clause. A subclass yields
        these and then its own, each under a test such as `saved.engine_version < 2`.
        """
        yield from faults_of_inputs(saved, self.scenario, self.table)

    def find_fault(self, fingerprint: str, saved: SavedWork) -> str | None:
        """Return the first fault of work saved under one of `fingerprints`, or None."""
        if saved.engine_version < ENGINE_VERSION:
            with contextlib.suppress(InputError):  # the run itself will report a bad graph
                return next(self.faults_in(saved), None)
        return None

    @classmethod
    def models(cls) -> tuple[str, ...]:
        """Return the values of the key `model` that the analysis accepts."""
        return get_args(keys_of(cls.scenario_type)["model"].type)

    @classmethod
    def check_model(cls, table: Table) -> None:
        if (model := table.get("model", "walkers")) not in (models := cls.models()):
            takes = " and ".join(models)
            raise InputError(f"{cls.kind} takes only {takes}, and this model is {model}")

    @functools.cached_property
    def fingerprint(self) -> str:
        """The digest of `table`, which differs between a sweep's point and the same run alone."""
        in_a_sweep = self._fingerprints is not None
        return digest_of([(self._fingerprints or Fingerprints()).of(self.table), in_a_sweep])

    @property
    def fingerprints(self) -> Collection[str]:
        """All the fingerprints with which the keys of this analysis's tasks can start."""
        return {self.fingerprint}

    def key(self, about: object) -> str:
        """Return the key of a task. `about` is plain data that tells it from the other tasks."""
        return f"{self.fingerprint}.{digest_of(about)}"

    def labelled(self, result: xr.Dataset, keys: Table | None = None) -> xr.Dataset:
        """Return the result with its kind, units and scenario recorded.

        `keys` are stored with the scenario, to ask for this analysis again. By default they are
        `analysis = KIND` and the table of options.
        """
        scenario = {k: v for k, v in self.scenario.describe().items() if k not in self.ignores}
        if keys is None:
            keys = {"analysis": self.kind, self.kind: self.options.values()}
        graph = self.scenario.graph.made
        result.attrs |= provenance(self.kind, scenario | keys) | {
            **({"seed": scenario["seed"]} if "seed" in scenario else {}),
            "graph_digest": graph.digest,
            "graph_nodes": graph.nodes,
            "graph_edges": graph.edges,
        }
        return with_metadata(result)

    def _options_in(self, table: Table, name: str) -> Options:
        """Return the checked options in the table `name`, which may be another analysis's."""
        owner = _find_or_none(name)
        if not (owner and issubclass(owner, Analysis) and set(owner.models()) & set(self.models())):
            raise unknown("key", name, [*keys_of(self.scenario_type), *_keys_to_suggest()])
        with located(name):
            return owner.options_type.from_table(as_table(table[name], "KEY = VALUE"))


def analysis_for(
    raw: RawScenario, fingerprints: Fingerprints | None = None
) -> Analysis[Scenario, Keys]:
    """Return the analysis that the scenario asks for, checked and ready to run."""
    (analysis := analysis_type(raw.table)).check_model(
        raw.table
    )  # first, since making it can read data
    return analysis(raw, fingerprints)


def analysis_type(table: Table) -> type[Analysis[Scenario, Keys]]:
    """Return the class of the analysis that these keys ask for, or their model's default."""
    model = checks.choice("model", table.get("model", "walkers"), MODELS)
    kind = with_short_forms_expanded(table, quietly=True).get("analysis", MODELS[model])
    if not issubclass(found := find(kind), Analysis):
        raise InputError(f"{kind} is no analysis that a scenario can ask for")
    return found


def find(kind: object) -> type[Result]:
    """Return the class that shows results of this kind, or refuse an unknown kind."""
    if found := _find_or_none(kind):
        return found
    raise unknown("analysis", kind, all_analyses())


def all_analyses() -> dict[str, type[Analysis[Scenario, Keys]]]:
    """Import every analysis, and return the classes by kind."""
    for name in _modules():
        importlib.import_module(f"{__package__}.{name}")
    return {kind: each for kind, each in _KINDS.items() if issubclass(each, Analysis)}


def _find_or_none(kind: object) -> type[Result] | None:
    """Return the class for this kind, if any, importing the module of that name on first use."""
    if isinstance(kind, str) and kind not in _KINDS and kind in _modules():
        importlib.import_module(f"{__package__}.{kind}")
    return _KINDS.get(kind) if isinstance(kind, str) else None


@functools.cache
def _modules() -> list[str]:
    return [each.name for each in pkgutil.iter_modules([str(Path(__file__).parent)])]


def _keys_to_suggest() -> list[str]:
    """Return the names, beyond a scenario's own keys, to suggest for a misspelt key."""
    analyses = all_analyses()
    return ["analysis", "vary", *analyses, *keys_of(analyses["compare"].options_type)]


def _is_left_out_of_fingerprint(name: str, value: object) -> bool:
    """Return whether a key that the analysis does not read is dropped from its fingerprint.

    A flag such as `compare = false` stays, since saved work was named with it.
    """
    return name in ("threads", "vary") or isinstance(value, dict)
