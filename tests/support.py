"""Statistical verdicts, and a look inside the engine."""

import os
import subprocess
import sys
import time

import numpy as np
from scipy import stats

import walkers as wk
from walkers.analyses.base import analysis_for
from walkers.analyses.source import read_scenario
from walkers.cli.work import read
from walkers.engine.model import setup_for
from walkers.engine.watch import watch
from walkers.graphs.walk import walk_on

SIGMAS = 4.5
FALSE_ALARM = 2 * stats.norm.sf(SIGMAS)  # 7e-6 for each verdict
ANY_DISEASE = wk.Disease(walker_infection=wk.Fixed(1), node_infection=wk.Fixed(1))


def assert_share(share, chance, trials):
    """An exact binomial test."""
    assert stats.binomtest(round(float(share) * trials), trials, chance).pvalue > FALSE_ALARM


def assert_frequencies(counts, chances):
    """A chi-square test, with the rare cells pooled."""
    counts, chances = np.asarray(counts), np.asarray(chances) / np.sum(chances)
    assert not counts[chances == 0].any()
    rare = chances * counts.sum() < 20
    assert_share(counts[rare].sum() / counts.sum(), chances[rare].sum(), int(counts.sum()))
    counts, chances = counts[~rare], chances[~rare]
    if counts.size > 1:
        assert stats.chisquare(counts, chances / chances.sum() * counts.sum()).pvalue > FALSE_ALARM


def assert_same_mean(one, other):
    assert stats.ttest_ind(one, other, equal_var=False).pvalue > FALSE_ALARM


def load_scenario(name, graph=None, changes=()):
    """Its analysis, as the command would make it."""
    return analysis_for(read(name, graph, list(changes)))


def arguments_of(name, **how):
    """A walker scenario as the arguments of `simulate`."""
    scenario = load_scenario(name, **how).scenario
    return {key: getattr(scenario, key) for key in scenario.changed_keys()} | {
        "graph": scenario.graph.made
    }


def scenario_of(graph, **keys):
    return analysis_for(read_scenario({"graph": graph, **keys})).scenario


def setup_of(graph, disease, **keys):
    """What the engine is made from, under the scenario's first policy."""
    scenario = scenario_of(graph, disease=disease, **keys)
    return setup_for(scenario, next(iter(scenario.named_policies.values())))


def paths(graph, walkers, steps, seed=1):
    """The node of each walker at each step, of shape (steps + 1, walkers)."""
    setup = setup_of(graph, ANY_DISEASE, walkers=walkers, steps=steps, seed=seed)
    return np.array([each.positions for each in watch(setup)], int)


def alias_columns(graph):
    """For each node, its columns as (keep, target node, alias node)."""
    walk, rows = walk_on(graph), []
    for slot in walk.slot_of.tolist():
        offset, degree = walk.groups.reshape(-1, 2)[slot >> walk.shift].tolist()
        columns = walk.columns[(offset + slot * degree) % 2**32 :][:degree]
        ends = walk.node_at[columns["target"]].tolist(), walk.node_at[columns["alias"]].tolist()
        rows.append(list(zip(columns["keep"].tolist(), *ends, strict=True)))
    return rows


def python(*arguments, **environment):
    """Run a fresh interpreter to its end, which must be a success."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=os.environ | {key: str(value) for key, value in environment.items()},
        capture_output=True,
        text=True,
        timeout=1800,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def arcs(graph):
    """The weight of each arc, by the labels of its ends."""
    matrix = graph.to_scipy().tocoo()
    ends = zip(matrix.row, matrix.col, matrix.data, strict=True)
    return {(graph.labels[source], graph.labels[target]): weight for source, target, weight in ends}


def start(line, *more, **options):
    """The command, as a process of its own."""
    command = [sys.executable, "-m", "walkers", *line.split(), *map(str, more)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_until(condition, process):
    """Or until the process ends. Returns whether it still runs."""
    while process.poll() is None and not condition():
        time.sleep(0.005)
    return process.poll() is None


def name_of(value):
    """The same in every process, which a SciPy distribution's own is not."""
    return value.dist.name if hasattr(value, "dist") else str(value)
