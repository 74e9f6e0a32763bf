from functools import partial

import numpy as np
import pytest
from baselines import DISEASE

import meanfield as mf

RATES = {"beta_w": 1.0, "beta_n": 0.6}
FAT = mf.Disease(
    walker_infection=mf.MittagLeffler(alpha=0.7, rate=0.2),
    node_infection=mf.MittagLeffler(alpha=0.9, rate=0.1),
)


def level(disease, t_end, **options):
    return mf.solve(disease, **RATES, t_end=t_end, dt=0.05, **options)["infected_nodes"][-1].item()


def averaging_each_step(samples, t_end, dt=0.05):
    """The paper's way in NumPy: RK4, with a mean over all drawn clocks at each half step."""
    rng, steps = np.random.default_rng(1), round(t_end / dt)
    illness, node_illness, life = (
        rng.gamma(clock.shape, 1 / clock.rate, samples) for clock in vars(DISEASE).values() if clock
    )
    recovery_lags, node_lags = illness[illness <= life] / dt, node_illness / dt
    death_lags = life[life < illness] / dt
    totals = np.zeros((2, steps + 1))

    def over(total, lags, now):
        when = (now - lags).clip(0)
        whole = when.astype(int)
        return (total[whole] + (when - whole) * (total[whole + 1] - total[whole])).sum() / samples

    def ended(now):
        nodes = over(totals[1], node_lags, now) - 0.01 * np.mean(node_lags > now)
        return over(totals[0], recovery_lags, now), over(totals[0], death_lags, now), nodes

    def slope(total, recovered, dead, nodes_over):
        not_susceptible, nodes = total[0] - recovered, total[1] - nodes_over
        walkers = not_susceptible - dead
        return np.array([1.0 * (1 - not_susceptible) * nodes, 0.6 * (1 - nodes) * walkers])

    at_end = ended(0)
    for step in range(steps):
        at_start, midway, at_end = at_end, ended(step + 0.5), ended(step + 1)
        first = slope(totals[:, step], *at_start)
        second = slope(totals[:, step] + dt / 2 * first, *midway)
        third = slope(totals[:, step] + dt / 2 * second, *midway)
        fourth = slope(totals[:, step] + dt * third, *at_end)
        totals[:, step + 1] = totals[:, step] + dt / 6 * (first + 2 * (second + third) + fourth)
    return totals[1, -1] - at_end[2]


@pytest.mark.filterwarnings("ignore::meanfield.Notice")
def test_against_numpy(race):
    ours = partial(level, DISEASE, 300, samples=10_000, seed=1)
    theirs = partial(averaging_each_step, 10_000, 300)
    solved, averaged = race("mean field against NumPy, 10,000 samples", ours, theirs, rounds=3)
    assert solved == pytest.approx(averaged, abs=0.005)


@pytest.mark.filterwarnings("ignore::meanfield.Notice")
def test_a_hundred_times_the_samples(race):
    run = partial(level, DISEASE, 15_000, seed=1)
    name = "300,000 steps, 1,000 samples against 100,000"
    few, many = race(name, partial(run, samples=1000), partial(run, samples=100_000), rounds=2)
    assert few == pytest.approx(many, abs=0.005)


@pytest.mark.parametrize("method", ["monte-carlo", "quadrature"])
@pytest.mark.parametrize("tails", ["thin", "fat"])
def test_ten_times_the_horizon(race, tails, method):
    disease = FAT if tails == "fat" else DISEASE.without_death()
    options = {"samples": 1000, "seed": 1} if method == "monte-carlo" else {}
    run = partial(level, disease, method=method, **options)
    name = f"t_end 1,000 against 10,000, {tails} tails, {method}"
    early, late = race(name, partial(run, 1_000), partial(run, 10_000), rounds=3)
    assert 0.85 < early < late + 1e-6 < 1  # with fat tails the level still creeps up
