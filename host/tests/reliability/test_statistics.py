"""Weibull fits, block diagrams and the state of damage."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from wearmeter.errors import InputError
from wearmeter.reliability.blocks import Group, Series, Weibull
from wearmeter.reliability.damage_state import state_of_damage
from wearmeter.reliability.population import monte_carlo
from wearmeter.reliability.weibull import fit_life_regression, fit_weibull


@pytest.mark.parametrize("seed", range(12))
def test_censored_fit_is_at_least_as_likely_as_scipys(seed):
    random = np.random.default_rng(seed)
    lives = 10 ** random.uniform(0, 5) * random.weibull(random.uniform(0.6, 9), 40)
    stop = np.quantile(lives, random.uniform(0.3, 1))
    failed, lives = lives <= stop, np.minimum(lives, stop)
    ours = fit_weibull(lives, failed).weibull
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(lives, ~failed), floc=0)

    def likelihood(shape, scale):
        peer = stats.weibull_min(shape, scale=scale)
        return peer.logpdf(lives[failed]).sum() + peer.logsf(lives[~failed]).sum()

    assert (ours.shape, ours.scale) == pytest.approx((shape, scale), rel=1e-3)
    assert likelihood(ours.shape, ours.scale) >= likelihood(shape, scale) - 1e-9


def test_bounds_have_the_textbook_width():
    fit = fit_weibull(100 * np.random.default_rng(1).weibull(3, 40_000))
    # The large-sample variances of a complete sample: 0.608/n for ln β and 1.109/(n β²) for ln η.
    assert math.log(fit.shape_bounds[1] / fit.weibull.shape) == pytest.approx(
        1.645 * 0.608**0.5 / 200, rel=0.02
    )
    assert math.log(fit.scale_bounds[1] / fit.weibull.scale) == pytest.approx(
        1.645 * 1.109**0.5 / 600, rel=0.02
    )


def test_b10_bounds_cover_nine_times_in_ten():
    random, truth = np.random.default_rng(2), Weibull(2.0, 50.0).b_life(10)
    bounds = [fit_weibull(50 * random.weibull(2, 100)).b10_bounds for _ in range(400)]
    assert np.mean([low < truth < high for low, high in bounds]) == pytest.approx(0.9, abs=0.045)


def test_regression_matches_a_general_optimiser():
    random = np.random.default_rng(3)
    stress = random.uniform(3, 5, 60)
    lives = np.exp(25 - 4 * stress) * random.weibull(2.5, 60)
    failed, lives = lives < 1e5, np.minimum(lives, 1e5)

    def cost(at):
        peer = stats.weibull_min(at[2], scale=np.exp(at[0] + at[1] * stress))
        return -np.where(failed, peer.logpdf(lives), peer.logsf(lives)).sum()

    peer = optimize.minimize(cost, [25, -4, 2.5], method="Nelder-Mead", options={"xatol": 1e-7}).x
    fit = fit_life_regression(lives, stress, failed)
    assert not failed.all()
    assert [*fit.coefficients, fit.shape] == pytest.approx(peer, rel=1e-5)


@pytest.mark.parametrize(
    ("lives", "failed", "message"),
    [
        ([], None, "too few failures: 0"),
        ([5, 6, 7], [1, 0, 0], "too few failures: 1"),
        ([5, 5, 5], None, "same life"),
        ([5, 5, 4], [1, 1, 0], "same life"),
        ([5, 0, 7], None, "life number 2"),
        ([5, np.nan], None, "life number 2"),
        ([5, 6], [1], "as many"),
    ],
)
def test_unusable_lives_are_refused(lives, failed, message):
    with pytest.raises(InputError, match=message):
        fit_weibull(lives, failed)


def test_equal_failures_with_a_later_run_out_can_be_fitted():
    assert 0 < fit_weibull([5, 5, 9], [1, 1, 0]).weibull.shape < 10


@pytest.mark.parametrize(("count", "needed"), [(1, 1), (3, 2), (5, 1), (72, 70), (6, 6)])
def test_k_out_of_n_is_binomial(count, needed):
    years = np.array([0, 0.01, 3, 10, 25])
    piece = stats.weibull_min.cdf(years, 2.5, scale=12)
    group = Group(Weibull(2.5, 12), count, needed)
    assert group.unreliability(years) == pytest.approx(stats.binom.sf(count - needed, count, piece), rel=1e-9)
    assert group.unreliability(group.b_life(10)) == pytest.approx(0.1)


def test_an_aged_part_is_conditional_on_working():
    peer = stats.weibull_min(4, scale=10)
    assert Weibull(4, 10, age=6).unreliability(3) == pytest.approx(1 - peer.sf(9) / peer.sf(6))


def test_extreme_blocks_give_numbers():
    assert Series(()).b_life(10) == Group(Weibull(1, math.inf), 3, 2).b_life(1) == math.inf
    spent = Group(Weibull(1e6, 1.0, age=50.0), 3, 2)
    assert spent.unreliability([0, 1, math.inf]).tolist() == [0, 1, 1]
    assert spent.b_life(10) == 0
    for refused in (lambda: Weibull(0, 1), lambda: Group(spent, 2, 3), lambda: spent.b_life(100)):
        with pytest.raises(InputError):
            refused()


def test_monte_carlo_is_seeded_and_spread_is_three_sigma():
    first, again, other = (monte_carlo(lambda x: x, {"x": -10.0}, 0.06, seed=seed) for seed in (4, 4, 5))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert first.std() == pytest.approx(0.2, rel=0.01)


@pytest.mark.parametrize(("first", "second", "left"), [(1e4, 1e6, 0.47439), (1e6, 1e4, 0.52538)])
def test_the_order_of_loads_matters(first, second, left):
    state = state_of_damage([first, second], [first / 2, second])
    assert (state.failed_at_cycles - first / 2) / second == pytest.approx(left, abs=5e-6)
    assert state.sod_c.tolist() == pytest.approx([0.5, 1])


def test_one_load_is_miner_however_it_is_cut():
    state = state_of_damage(np.full(2100, 1000.0), 0.5)
    assert state.sod_c[:2000] == pytest.approx(state.miner[:2000], rel=1e-9)
    assert state.failed_at_cycles == pytest.approx(1000)
    assert state.sod_lambda[-1] == state.sod_a[-1] == 1


def test_sod_a_is_the_area_under_the_curve():
    x, y = math.log10(300) / 9, 1 - 5 / 9
    a, along = ((1 - x) / y - 1) / x, np.linspace(0, 1, 20_001)
    state = state_of_damage([1e5], [300])
    assert state.sod_a[0] == pytest.approx(2 * np.trapezoid((1 - along) / (1 + a * along), along))
    assert state.sod_lambda[0] == pytest.approx(300 / 1e5)


@pytest.mark.parametrize("seed", range(8))
def test_states_stay_in_order_under_random_loads(seed):
    random = np.random.default_rng(seed)
    lives = np.where(random.random(3000) < 0.05, np.inf, 10 ** random.uniform(2, 11, 3000))
    state = state_of_damage(lives, random.choice([0, 0.5, 1, 7], 3000))
    for values in (state.sod_c, state.sod_a, state.sod_lambda):
        assert np.all((values >= 0) & (values <= 1))
    assert np.all(np.diff(state.sod_a) >= -1e-12) and np.all(np.diff(state.sod_lambda) >= 0)


def test_no_load_and_overload():
    assert len(state_of_damage([]).sod_c) == 0
    assert state_of_damage([2e9], [1e12]).sod_lambda.tolist() == [0]
    assert state_of_damage([0.5, 100]).sod_c.tolist() == [1, 1]
    with pytest.raises(InputError, match="above 0"):
        state_of_damage([np.nan])
