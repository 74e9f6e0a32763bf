"""Latency and immunity in the mean field, the theory, the fit and the prediction."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from support import SIGMAS

import meanfield as mf
import walkers as wk

RATES = {"beta_w": 0.6, "beta_n": 0.4}
ERLANG = mf.Disease(
    walker_latency=mf.Gamma(shape=3, rate=1),
    walker_infection=mf.Gamma(shape=2, rate=0.4),
    death=mf.Gamma(shape=2, rate=0.1),
    walker_immunity=mf.Gamma(shape=2, rate=0.15),
    node_latency=mf.Gamma(shape=1, rate=0.5),
    node_infection=mf.Gamma(shape=4, rate=0.7),
)
VARIANTS = {
    "all": ERLANG,
    "lifelong": replace(ERLANG, walker_immunity="lifelong"),
    "immunity": replace(ERLANG, walker_latency=None, node_latency=None),
    "latency": replace(ERLANG, walker_immunity=None, node_latency=None),
}


def chain_of_odes(disease, times, initial):
    """Return each compartment's share at `times`, from SciPy's solution of the equivalent ODEs.

    An Erlang clock is a chain of exponential stages. A state is a compartment's name with its
    stage; an infectious walker has two stages, one toward recovery and one toward death. `moves`
    lists (state, next state, rate), and `initial` the infected shares of walkers and of nodes.
    """
    moves, first = [], {}

    def chain(name, clock, after):
        stages = [(name, n) for n in range(int(clock.shape))] if clock else []
        moves.extend((a, b, clock.rate) for a, b in zip(stages, [*stages[1:], after], strict=False))
        return (*stages, after)[0]

    back = (
        ("immune_walkers", 0)
        if disease.lifelong
        else chain("immune_walkers", disease.walker_immunity, ("susceptible_walkers",))
    )
    (k, recover), (m, die) = ((int(c.shape), c.rate) for c in disease.walker_clocks)
    for i, j in np.ndindex(k, m):
        moves.append(
            (
                ("infected_walkers", i, j),
                ("infected_walkers", i + 1, j) if i + 1 < k else back,
                recover,
            )
        )
        moves.append(
            (
                ("infected_walkers", i, j),
                ("infected_walkers", i, j + 1) if j + 1 < m else ("dead_walkers",),
                die,
            )
        )
    first["walkers"] = chain("exposed_walkers", disease.walker_latency, ("infected_walkers", 0, 0))
    infectious = chain("infected_nodes", disease.node_infection, ("susceptible_nodes",))
    first["nodes"] = chain("exposed_nodes", disease.node_latency, infectious)
    states = list({("susceptible_walkers",), *(state for move in moves for state in move[:2])})
    at, flow = states.index, np.zeros((len(states), len(states)))
    for source, target, rate in moves:
        flow[[at(source), at(target)], at(source)] += -rate, rate
    sums = {name: np.array([each[0] == name for each in states]) for name, *_ in states}

    def change(_, y):
        rates = flow @ y
        for side, other, beta in ("walkers", "nodes", "beta_w"), ("nodes", "walkers", "beta_n"):
            free = at((f"susceptible_{side}",))
            new = RATES[beta] * y[free] * (sums[f"infected_{other}"] @ y)
            rates[[free, at(first[side])]] += -new, new
        return rates

    start = np.zeros(len(states))
    start[[at(("infected_walkers", 0, 0)), at(infectious)]] = initial
    start[[at(("susceptible_walkers",)), at(("susceptible_nodes",))]] = 1 - np.array(initial)
    solved = solve_ivp(change, times[[0, -1]], start, "DOP853", times, rtol=1e-11, atol=1e-13).y
    return {name: each @ solved for name, each in sums.items()}


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("t_end", [12, 150])
def test_the_mean_field_equals_its_chain_of_odes(variant, t_end):
    keys = RATES | {"t_end": t_end, "initial_walker_share": 0.2, "initial_node_share": 0.1}
    exact = mf.solve(VARIANTS[variant], method="quadrature", **keys)
    drawn = mf.solve(VARIANTS[variant], samples=20_000, seed=1, **keys).isel(time=-1)
    for name, curve in chain_of_odes(VARIANTS[variant], exact["time"].values, (0.2, 0.1)).items():
        assert abs(exact[name] - curve).max() < 1e-5, name
        # The error is itself from ten groups, so it is Student's, with 9 degrees of freedom.
        assert abs(drawn[name] - curve[-1]) <= 2 * SIGMAS * drawn[f"{name}_error"] + 1e-5, name


@pytest.mark.parametrize("sharp", [mf.Fixed, lambda mean: mf.Gamma(mean=mean, rate=1e5)])
@pytest.mark.parametrize("times", [(3, 5, 20, 2, 6), (3.013, 5.27, 20.004, 2.51, 6.33)])
def test_sharp_clocks(sharp, times):
    names = (
        "walker_latency",
        "walker_infection",
        "walker_immunity",
        "node_latency",
        "node_infection",
    )
    disease = mf.Disease(**dict(zip(names, map(sharp, times), strict=True)))
    exact = mf.solve(disease, t_end=100, method="quadrature", **RATES)
    drawn = mf.solve(disease, t_end=100, samples=2000, seed=1, **RATES)
    for name, curve in exact.items():
        assert (abs(curve - drawn[name]) < 1e-4 + 2 * SIGMAS * drawn[f"{name}_error"]).all(), name


def test_the_theory_tells_what_the_mean_field_does():
    disease = ERLANG.without_death()
    curve = mf.solve(disease, t_end=600, method="quadrature", initial_node_share=1e-12, **RATES)
    infected = curve["infected_walkers"]
    assert np.log(infected.sel(time=70) / infected.sel(time=60)) / 10 == pytest.approx(
        mf.growth_rate(disease, **RATES), rel=1e-4
    )
    assert mf.endemic_state(disease, **RATES) == pytest.approx(
        (infected[-1].item(), curve["infected_nodes"][-1].item()), abs=1e-7
    )
    assert mf.g_e(disease, 0, **RATES) == pytest.approx(mf.r0(disease, **RATES) - 1)
    assert mf.g_m(ERLANG, 0, **RATES) == pytest.approx(1 - mf.rm(ERLANG, **RATES))
    assert mf.endemic_state(VARIANTS["lifelong"], **RATES) == (0, 0)


@pytest.mark.slow
@pytest.mark.parametrize(("immunity", "stable"), [(8, True), (60, False)])
def test_long_immunity_makes_the_endemic_state_unstable(immunity, stable):
    disease = mf.Disease(
        walker_infection=mf.Exponential(mean=4),
        node_infection=mf.Exponential(mean=4),
        walker_immunity=mf.Fixed(immunity),
    )
    found = mf.endemic_stability(disease, **RATES)
    late = mf.solve(disease, t_end=3000, method="quadrature", **RATES)["infected_walkers"][-4000:]
    assert found.stable == stable == (np.ptp(late.values) < 1e-4)
    assert abs(mf.g_e(disease, found.roots[0], **RATES)) < 1e-6


@pytest.mark.parametrize(("variant", "fit"), [("all", "endemic"), ("lifelong", "curve")])
def test_the_fit_finds_the_rates(variant, fit):
    disease = VARIANTS[variant].without_death()
    curve = mf.solve(
        disease, t_end=600 if fit == "endemic" else 80, dt=0.25, method="quadrature", **RATES
    )
    found = wk.fit_rates(curve, disease, fit=fit)
    assert (found.beta_w.value, found.beta_n.value) == pytest.approx((0.6, 0.4), rel=1e-3)


@pytest.fixture(scope="module")
def dense():
    return wk.erdos_renyi(1000, 0.2, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["degree", "node"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_prediction_on_a_dense_graph(dense, variant, method):
    keys = {
        "walkers": 5000,
        "steps": 100,
        "initial_nodes": 60,
        "initial_walkers": 50,
        "p_walker": 0.2,
        "p_node": 0.1,
    }
    keys["season"] = {"period": 40, "low": 0.5}
    mean = wk.simulate(dense, VARIANTS[variant], replicates=100, seed=1, **keys).mean("replicate")
    gap = wk.predict(dense, VARIANTS[variant], method=method, **keys)[list(mean)] - mean
    assert ((gap**2).mean() ** 0.5).to_dataarray().max() <= 0.01  # as on Fig. 11


@pytest.mark.slow
@pytest.mark.parametrize("method", ["degree", "node"])
def test_the_final_size_with_lifelong_immunity(dense, method):
    disease = VARIANTS["lifelong"].without_death()
    keys = {"walkers": 5000, "steps": 400, "initial_nodes": 100, "p_walker": 0.1, "p_node": 0.12}
    sizes = wk.simulate(dense, disease, replicates=100, seed=1, **keys)["immune_walkers"][:, -1]
    predicted = wk.predict(dense, disease, method=method, **keys)["immune_walkers"][-1]
    assert 0.4 < predicted < 0.9
    assert abs(sizes.mean() - predicted) < SIGMAS * sizes.std() / 10


@pytest.mark.slow
def test_a_comparison_has_the_stages(dense):
    keys = {
        "walkers": 3000,
        "steps": 90,
        "initial_nodes": 50,
        "p_walker": 0.3,
        "p_node": 0.2,
        "replicates": 8,
        "seed": 1,
    }
    with pytest.raises(wk.InputError, match="lifelong immunity leaves no endemic state"):
        wk.compare(dense, VARIANTS["lifelong"], **keys)
    both = wk.compare(dense, VARIANTS["lifelong"], fit="curve", method="quadrature", **keys)
    assert both["prediction_rms_error"].sel(compartment="immune_walkers").max() < 0.01
    assert both["immune_walkers"].notnull().all()
    assert len(wk.plot(both).axes[-1].lines) == 5


def test_only_immunity_is_lifelong():
    with pytest.raises(wk.InputError, match="only walker_immunity can be lifelong"):
        replace(ERLANG, node_infection="lifelong")


def test_an_endless_infection_keeps_its_level_with_a_latency():
    fat = mf.Disease(
        walker_infection=mf.MittagLeffler(alpha=0.5, rate=1), node_infection=mf.Fixed(8)
    )
    level = mf.endemic_state(replace(fat, node_latency=mf.Fixed(1e-6)), **RATES)
    assert level == pytest.approx(mf.endemic_state(fat, **RATES))


@pytest.mark.slow
def test_a_root_just_right_of_the_axis_is_found_with_a_fat_tail():
    disease = mf.Disease(
        walker_infection=mf.Gamma(mean=5, shape=4),
        node_infection=mf.Gamma(mean=8, shape=3),
        walker_immunity=stats.pareto(1.5, loc=38, scale=10),
    )
    found = mf.endemic_stability(disease, **RATES)
    assert not found.stable
    assert abs(mf.g_e(disease, found.roots[0], **RATES)) < 1e-9
