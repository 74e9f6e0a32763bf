import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Polynomial
from scipy import integrate, optimize, stats
from support import name_of

import meanfield as mf
from meanfield.theory.laplace import laplace

RATES = {"beta_w": 0.6, "beta_n": 0.3}


def gammas(*clocks):
    names = "walker_infection", "node_infection", "death"
    made = [mf.Gamma(mean=mean, rate=rate) for mean, rate in clocks]
    return mf.Disease(**dict(zip(names, made, strict=False)))


def racing(recovery, death):
    return mf.Disease(walker_infection=recovery, node_infection=mf.Fixed(5), death=death)


ERLANG = gammas((8, 0.5), (5, 2), (30, 0.1))
means = st.floats(0.1, 100)
clocks = st.one_of(
    st.builds(mf.Gamma, mean=means, shape=st.sampled_from([0.1, 0.5, 1, 7, 1e3, 1e7])),
    st.builds(mf.Fixed, means),
    st.builds(mf.Weibull, mean=means, shape=st.floats(0.3, 20)),
    st.builds(mf.Lognormal, median=means, log_sd=st.floats(0.01, 2)),
    st.builds(mf.MittagLeffler, alpha=st.floats(0.2, 1), rate=st.floats(0.01, 10)),
    st.builds(mf.Observed, st.lists(st.integers(1, 9), min_size=1, max_size=5)),
)


def test_the_reference_values():
    """The values come from an independent SciPy calculation, by the formulas of docs/mean-field.md.

    R0 is 0.6 × 0.3 × 8 × 5. RM is Eq. 50 of Granger et al. (2024), and the growth rates are the
    roots of their Eq. 47, with and without deaths.
    """
    found = [
        mf.r0(ERLANG, **RATES),
        mf.rm(ERLANG, **RATES),
        mf.death_probability(ERLANG),
        mf.growth_rate(ERLANG, **RATES),
        mf.growth_rate(ERLANG.without_death(), **RATES),
    ]
    assert found == pytest.approx([7.2, 6.9864969, 0.0622857, 0.3575302, 0.3587719], abs=5e-8)


@pytest.mark.parametrize(
    ("recovery", "death", "fatal", "sojourn"),
    [
        ((8, 10), (14, 0.4), 0.147367, 7.722798),
        ((8, 10), (14, 2), 0.008495, 7.994022),
        ((10, 0.05), (65, 1), 0.011949, 9.784502),
        ((8, 1e4), (500, 1e-3), 0.100657, 7.462589),
    ],
)
def test_the_papers_clocks(recovery, death, fatal, sojourn):
    """The clocks, as (mean, rate), are those of Figs. 8, 9, 11 and 12 in Granger et al. (2024).

    The values are exact, not the paper's. Let a and b be the shapes of recovery and death, x be
    death's share of the two rates, and I be scipy.special.betainc. Then `fatal` is I(b, a, x), and
    `sojourn` is mean death × I(b + 1, a, x) + mean recovery × I(a + 1, b, 1 - x).
    """
    disease = gammas(recovery, (1, 1), death)
    found = mf.death_probability(disease), mf.mean_sojourn(disease)
    assert found == pytest.approx((fatal, sojourn), abs=5e-7)


def test_death_and_recovery_by_time():
    disease, times = (
        racing(mf.Exponential(rate=0.3), mf.Exponential(rate=0.1)),
        [[0, 1], [7.7, 1e9]],
    )
    ended = -np.expm1(-0.4 * np.array(times))
    assert mf.death_probability(disease, times) == pytest.approx(ended / 4, abs=1e-14)
    assert mf.recovery_probability(disease, times) == pytest.approx(ended * 3 / 4, abs=1e-14)
    assert mf.death_probability(disease.without_death()) == mf.death_probability(disease, -1) == 0


@pytest.mark.parametrize("tied", [mf.Observed([0, 1, 2]), stats.randint(0, 3)], ids=name_of)
def test_a_tie_is_no_death(tied):
    found = mf.death_probability(racing(tied, tied), [0, 0.99, 1, 9])
    assert found == pytest.approx([2 / 9, 2 / 9, 3 / 9, 3 / 9], abs=1e-15)


@settings(max_examples=60)
@given(clocks, clocks)
def test_death_never_raises_the_reproduction_number(recovery, death):
    disease = racing(recovery, death)
    assert 0 < mf.rm(disease, **RATES) <= mf.r0(disease, **RATES)
    # The order of the clocks changes the way of computing, but not which runs out first.
    assert mf.mean_sojourn(disease) == pytest.approx(mf.mean_sojourn(racing(death, recovery)), 1e-6)
    assert mf.death_probability(disease) + mf.recovery_probability(disease) == pytest.approx(1)


def test_infinite_means():
    fat = racing(mf.MittagLeffler(alpha=0.5, rate=0.3), mf.Gamma(mean=14, rate=2))
    assert mf.r0(fat, **RATES) == math.inf
    product = lambda t: fat.walker_infection.survival(t) * fat.death.survival(t)  # noqa: E731
    assert mf.rm(fat, **RATES) == pytest.approx(0.9 * integrate.quad(product, 0, 60)[0])
    assert mf.endemic_state(fat, **RATES) == pytest.approx((1, 0.6))
    assert mf.r0(fat, beta_w=0, beta_n=1) == 0
    assert mf.g(fat, mf.growth_rate(fat.without_death(), **RATES), **RATES) == pytest.approx(0)


@pytest.mark.parametrize(("tail", "mean"), [(0.4, math.inf), (0.5, math.inf), (0.505, 101)])
def test_a_race_of_two_fat_tails(tail, mean):
    assert mf.mean_sojourn(racing(stats.pareto(tail), stats.pareto(tail))) == pytest.approx(mean)


@pytest.mark.parametrize(
    ("recovery", "equation"),
    [
        (mf.Weibull(shape=2, mean=8), 51),
        (mf.Gamma(mean=1, rate=0.3), 52),
        (mf.Gamma(mean=8, shape=1), 53),
        (mf.MittagLeffler(alpha=0.3, rate=0.3), 54),
    ],
)
def test_the_closed_forms_equal_the_integral(recovery, equation):
    closed = mf.closed_form_rm(racing(recovery, mf.Exponential(rate=0.2)), **RATES)
    in_disguise = racing(recovery, mf.Weibull(shape=1, scale=5))
    assert closed == (pytest.approx(mf.rm(in_disguise, **RATES), 1e-10), equation)
    assert mf.closed_form_rm(ERLANG, **RATES) is None


@pytest.mark.parametrize(
    ("known", "unknown"),
    [
        (mf.Gamma(shape=0.5, rate=2), stats.gamma(0.5, scale=0.5)),
        (mf.Gamma(shape=1e4, rate=1e3), stats.gamma(1e4, scale=1e-3)),
        (mf.Observed([1, 2, 3]), stats.randint(1, 4)),
    ],
    ids=name_of,
)
def test_the_numerical_transform_equals_the_formula(known, unknown):
    mu = [0, 1e-9, 0.3, 50, 1j, 1000j, 2 + 3j, -0.2, -0.2 + 5j]
    numerical = laplace(racing(unknown, None).walker_clocks, mu)
    assert numerical == pytest.approx(laplace((known,), mu), abs=1e-9)


def test_the_characteristic_functions_at_0_and_far_away():
    """At 0 they are 1 - R0, R0 - 1 and 1 - RM, with the values of `test_the_reference_values`."""
    found = [each(ERLANG, [0, 1e12], **RATES) for each in (mf.g, mf.g_e, mf.g_m)]
    assert np.array(found) == pytest.approx(np.array([[-6.2, 1], [6.2, 1], [-5.9864969, 1]]))


@pytest.mark.parametrize(("beta_w", "times"), [(0.6, [40, 50]), (0.03, [150, 160])])
def test_a_small_outbreak_goes_at_the_growth_rate(beta_w, times):
    rates = RATES | {"beta_w": beta_w}
    curve = mf.solve(ERLANG, **rates, t_end=160, initial_node_share=1e-16, method="quadrature")
    early, late = curve["infected_walkers"].sel(time=times).to_numpy()
    assert math.log(late / early) / 10 == pytest.approx(mf.growth_rate(ERLANG, **rates), 1e-5)


def test_a_fading_outbreak_with_a_long_tail_has_no_rate():
    assert mf.growth_rate(racing(stats.pareto(2.5), None), beta_w=0.1, beta_n=0.1) is None


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(35))
def test_the_rightmost_roots_for_whole_shapes_are_those_of_a_polynomial(seed):
    rng = np.random.default_rng(seed)
    shapes, means, doses = (
        rng.integers(1, 9, 2),
        10 ** rng.uniform(0, 1.5, 2),
        10 ** rng.uniform(0.02, 1.5, 2),
    )
    disease = gammas(*zip(means, shapes / means, strict=True))
    rates = dict(zip(RATES, doses / means, strict=True))
    level_w, level_n = mf.endemic_state(disease, **rates)

    below = [
        Polynomial([1, mean / shape]) ** shape for mean, shape in zip(means, shapes, strict=True)
    ]
    walkers, nodes = (
        rate * (each - 1) // Polynomial([0, 1])
        for rate, each in zip(rates.values(), below, strict=True)
    )
    cleared = below[0] * below[1] + level_n * walkers * below[1] + level_w * nodes * below[0]
    roots = (cleared + (level_w + level_n - 1) * walkers * nodes).roots()
    roots = sorted(roots[roots.imag >= 0], key=lambda root: -root.real)
    slowest = next((root for root in roots if root.imag), None)

    found = mf.endemic_stability(disease, **rates)
    assert found.stable
    assert found.roots[0] == pytest.approx(roots[0], 1e-6)
    if slowest is None:
        assert found.damping is found.period is None
    else:
        expected = -slowest.real, 2 * math.pi / slowest.imag
        assert (found.damping, found.period) == pytest.approx(expected, 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("nodes", "start"),
    [(mf.Gamma(mean=15, rate=1e5), 500), (mf.Lognormal(mean=15, sd=1), 300), (mf.Fixed(15), 500)],
    ids=name_of,
)
def test_the_roots_give_the_damped_oscillation_of_the_solution(nodes, start):
    disease = mf.Disease(walker_infection=mf.Gamma(mean=8, rate=10), node_infection=nodes)
    rates = {"beta_w": 1.0, "beta_n": 0.6}
    curve = mf.solve(disease, **rates, t_end=start + 100, method="quadrature")
    off = (
        curve["infected_nodes"].sel(time=slice(start, None)) - mf.endemic_state(disease, **rates)[1]
    )
    times, off = off["time"].to_numpy() - start, off.to_numpy() / abs(off).max().item()
    crossings = times[np.flatnonzero(np.diff(np.sign(off)))]

    def wave(t, damping, period, sine, cosine):
        phase = 2 * np.pi * t / period
        return np.exp(-damping * t) * (sine * np.sin(phase) + cosine * np.cos(phase))

    measured, _ = optimize.curve_fit(wave, times, off, [0, 2 * np.diff(crossings).mean(), 1, 1])
    found = mf.endemic_stability(disease, **rates)
    assert measured[:2] == pytest.approx([found.damping, found.period], 1e-3)


@settings(max_examples=25)
@given(clocks.filter(lambda clock: clock.mean < math.inf), means, st.floats(1.01, 100))
def test_the_endemic_state_is_always_stable(clock, sharp, dose):
    """By the argument principle: G_e does not wind round 0 along the imaginary axis."""
    disease = mf.Disease(walker_infection=clock, node_infection=mf.Fixed(sharp))
    rates = {"beta_w": dose / clock.mean, "beta_n": dose / sharp}
    frequencies = np.r_[
        0, np.geomspace(1e-3 / (clock.mean + sharp), 30 * sum(rates.values()), 1500)
    ]
    # Each of its two factors 1 + rate × level × Φ̂ turns by less than half a circle.
    level_w, level_n = mf.endemic_state(disease, **rates)
    factors = [
        1 + rate * level * laplace((each,), 1j * frequencies)
        for rate, level, each in zip(
            rates.values(), (level_n, level_w), (clock, mf.Fixed(sharp)), strict=True
        )
    ]
    assert all((factor.imag <= 1e-9).all() for factor in factors)
    rest = mf.g_e(disease, 1j * frequencies, **rates) / np.prod(factors, axis=0)
    assert not ((rest.real <= 0) & (abs(rest.imag) < 1e-9)).any()
    assert abs(np.unwrap(np.angle(rest))[-1]) < 0.1


def test_no_endemic_state_has_no_stability():
    with pytest.raises(mf.InputError, match=r"no endemic state .* R0 is 0\.4"):
        mf.endemic_stability(ERLANG, beta_w=0.1, beta_n=0.1)
    assert mf.endemic_state(ERLANG, beta_w=0.1, beta_n=0.1) == (0, 0)
