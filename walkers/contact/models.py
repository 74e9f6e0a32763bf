"""`sis` and `sir`: check the arguments, run the kernels, label the result."""

from typing import Any

import xarray as xr

from meanfield.core import checks
from meanfield.core.machine import thread_count
from walkers.contact.case import Study
from walkers.contact.schedule import run_study
from walkers.contact.settings import Settings
from walkers.graphs.convert import as_graph
from walkers.results.provenance import provenance_on
from walkers.runtime.context import Portion
from walkers.runtime.threads import Progress, in_shares
from walkers.scenario.policies import described
from walkers.scenario.rates import describe


def sir(graph: Any, *, beta: Any, delta: Any, steps: int, dt: float, **options: Any) -> xr.Dataset:
    """Integrate each node's chances of being susceptible, infected and removed.

    Node i is infected at the rate S_i (1/d_i) Σ_j A_ij β_j I_j, where d_i = Σ_j A_ij, and recovers
    at the rate δ_i I_i.

    Args:
        graph: a `Graph`, or anything that `as_graph` takes. Weights are intensities of contact.
        beta, delta: per unit of time. Each is a number, an array in the order of the nodes, a
            mapping from their labels, the name of a node attribute, or a distribution to draw from.
        steps, dt: how many steps, and how long each is.

    Options:
        initial_nodes: infected at time 0: a count, drawn anew in each replicate, or a list of
            labels. By default 10, or all if there are fewer.
        method: "euler", as in the papers and by default, or "rk4".
        rate_of: "source" for β_j as above, or "target" for β_i.
        divide_by_density: divide β by ΣA / N².
        policies: names, each with a list of `Confinement` and `Vaccination` controls.
        production: a graph on the same nodes, whose components are units of production.
        theta, majority: a node is active while its I is below `theta`, and a unit has a majority
            while at least this share of it is active. Both are 0.5 by default.
        by_node: True, or a list of labels, to keep the state of those nodes at all times.
        replicates: how many times to draw the rates, the initial nodes and the controls' luck.
        redraw_graph: draw each generated graph anew too.
        record_every: keep only each n-th step, and the last. Loads and costs count all.
        seed: fixes the result. If None, one is drawn, and recorded in `attrs["seed"]`.
        threads: by default all that this process may use. The result does not depend on it.
        progress: called with each further share of the work, from any thread.

    Returns:
        The means `susceptible`, `infected` and `removed` and their variances over `time`, the
        `infection_load` and the costs; all also over `policy` and `replicate`, if these were given.

    Example:
        >>> import walkers as wk
        >>> graph = wk.watts_strogatz(100, 4, 0.1, seed=1)
        >>> policies = {"none": [], "half": [wk.Confinement(start=0, duration=500, remove=0.5)]}
        >>> run = wk.sir(graph, beta=1.5, delta=0.2, steps=500, dt=0.02, policies=policies, seed=1)
        >>> run["infected"].shape
        (2, 501)
    """
    return run_model("sir", graph, beta=beta, delta=delta, steps=steps, dt=dt, **options)


def sis(graph: Any, *, beta: Any, delta: Any, steps: int, dt: float, **options: Any) -> xr.Dataset:
    """As `sir`, but what recovers is susceptible again. Only vaccination removes anything.

    Example:
        >>> import walkers as wk
        >>> run = wk.sis(wk.erdos_renyi(50, 1), beta=0.8, delta=0.2, steps=1000, dt=0.1)
        >>> round(float(run["infected"][-1]), 6)
        0.75
    """
    return run_model("sis", graph, beta=beta, delta=delta, steps=steps, dt=dt, **options)


def run_model(
    model: str,
    graph: Any,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    **arguments: Any,
) -> xr.Dataset:
    checks.keywords(Settings, arguments)
    settings, threads = Settings(**arguments), thread_count(threads)
    runs = len(settings.all_replicates) * len(settings.named_policies)
    portion = Portion(
        settings.all_replicates, threads, in_shares(progress, runs * (settings.steps + 1))
    )
    return run_portion(Study(model, as_graph(graph), settings), portion)


def run_portion(study: Study, portion: Portion) -> xr.Dataset:
    study.tell_of_surprises()
    result = run_study(study, portion).to_dataset()
    result.attrs = provenance_on(study.graph, scenario_of(study))
    return result


def scenario_of(study: Study) -> dict[str, Any]:
    """The scenario that runs `study` again, but for its graph."""
    settings = study.settings
    keys = {key: value for key, value in vars(settings).items() if value is not None}
    for name in "beta", "delta":
        keys[name] = describe(getattr(study if isinstance(keys[name], dict) else settings, name))
    if study.production:
        keys["production"] = dict(study.production.origin)
    if settings.policies:
        keys["policies"] = described(settings.policies)
    return {"model": study.model, **keys}
