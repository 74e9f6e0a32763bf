"""The keys that every model has."""

from typing import Annotated, ClassVar, Literal, Self

from meanfield.core import checks
from meanfield.core.errors import InputError, located
from meanfield.core.machine import thread_count
from walkers.graphs.csr import Graph
from walkers.scenario.chosen_nodes import InitialNodes, as_initial_nodes
from walkers.scenario.controls import Control
from walkers.scenario.dates import as_date
from walkers.scenario.graph_source import GraphSource
from walkers.scenario.keys import Checked, Keys, Steps, Table, Whole, as_given, key
from walkers.scenario.node_values import ByLabel, listed_by_node
from walkers.scenario.policies import Policies, policies_from
from walkers.scenario.raw import RawScenario


class Scenario(Keys, frozen=True, kw_only=True):
    GRAPH_KEYS: ClassVar[tuple[str, ...]] = ("graph",)

    graph: Annotated[
        GraphSource,
        key(
            "The network: a table with a `file` or the `kind` of a generator, and its arguments.",
            as_given,
        ),
    ]
    steps: Annotated[Steps, key("The number of time steps to run.")]
    initial_nodes: Annotated[
        InitialNodes | None,
        key(
            "The nodes infected at step 0: a list of labels, or a number of nodes to draw at "
            "random in each replicate. The default is 10, or all nodes if there are fewer.",
            as_initial_nodes,
        ),
    ] = None
    policies: Annotated[
        Policies | None,
        key("Named lists of interventions, compared with common random numbers.", as_given),
    ] = None
    record_every: Annotated[Steps, key("Record only every n-th step, and the last one.")] = 1
    keep: Annotated[
        Literal["replicates", "summary"],
        key('"summary" keeps the mean and quantiles of each curve in place of its replicates.'),
    ] = "replicates"
    seed: Annotated[
        Whole,
        key(
            "The random seed, which makes the result reproducible. By default one is drawn "
            "and recorded."
        ),
    ] = None  # type: ignore[assignment]
    threads: Annotated[
        int | None,
        key(
            "The number of threads. The default is one per available core, within any CPU "
            "quota of a container or Slurm job. It never changes a result.",
            lambda _, n: thread_count(n),
        ),
    ] = None

    @classmethod
    def read(cls, keys: Table, raw: RawScenario, earlier: Checked | None = None) -> Self:
        """Check `keys`, which are those of `raw` that belong to the model, and return the scenario.

        A missing seed is drawn first, since generated graphs depend on it.
        """
        keys = keys | {"seed": (seed := checks.seed(keys.get("seed")))}
        for name in cls.GRAPH_KEYS:
            if name == "graph" or keys.get(name) is not None:
                digests = raw.graph_digests if name == "graph" else ()
                keys[name] = raw.graphs.source(name, keys.get(name), seed, digests)
        if keys.get("policies") is not None:
            start = keys.get("start_date")
            start = None if start is None else as_date("start_date", start)
            keys["policies"] = policies_from(keys["policies"], raw.graphs, seed, start)
        return cls.from_table(keys, earlier)

    def check(self) -> None:
        for name, controls in self.named_policies.items():
            with located(f"policy {name!r}"):
                for control in controls:
                    if control.first_step >= self.steps:
                        start = self.name_of(control.first_step)
                        raise InputError(
                            f"the {control.kind} starts at step {start}, outside the run, "
                            f"whose steps are 0 to {self.name_of(self.steps - 1)}"
                        )
                    self.check_control(control)

    def name_of(self, step: int) -> str:
        """Return a step as messages write it."""
        return str(step)

    def check_control(self, control: Control) -> None:
        """Refuse an intervention that this model cannot honour."""
        raise InputError(f"this model cannot honour a {control.kind}")

    @property
    def named_policies(self) -> Policies:
        """The policies, or if there are none, one policy "none" with no interventions."""
        return self.policies or {"none": []}

    def describe(self) -> Table:
        """Return the keys as a result stores them. Values by label become lists in node order."""
        keys = self.values()
        for name in "threads", "keep":
            keys.pop(name, None)
        return {name: _described(self.graph.made, name, value) for name, value in keys.items()}


def _described(graph: Graph, name: str, value: object) -> object:
    if isinstance(value, ByLabel):
        return listed_by_node(graph, name, value)[1]
    if isinstance(value, Keys):
        value = value.values()
    if isinstance(value, dict):
        return {key: _described(graph, name, each) for key, each in value.items()}
    if isinstance(value, list) and value and isinstance(value[0], Control):
        return [control.describe() for control in value]
    return value.describe() if hasattr(value, "describe") else value
