"""Do the tests hold their size, and do the estimators find a known kernel?

python benchmarks/papers_statistics.py
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from daycurve.models.analysis.bootstrap import kernel_intervals, r_squared_p_value
from daycurve.models.analysis.clusters import cluster_kernels
from daycurve.models.analysis.concurrent import permutation_f_test
from daycurve.models.analysis.monthly import GRID
from daycurve.models.analysis.payments import analyze_payments
from daycurve.models.analysis.penalised import smooth
from daycurve.models.analysis.regression import fully_functional
from daycurve.models.analysis.simulation import far_series
from daycurve.models.analysis.volatility import Bandwidths, fit_volatility
from daycurve.models.analysis.white_noise import bartlett_ks, fisher_kappa
from daycurve.models.curves import Array, CurveSpec, Day
from daycurve.models.forecasting.estimated_kernel import EstimatedKernel
from daycurve.models.functional.basis import midpoints

LEVEL = 0.05
POINTS = 40
T = midpoints(POINTS)
SHAPES = np.array([np.ones(POINTS), 2**0.5 * np.cos(np.pi * T), 2**0.5 * np.cos(2 * np.pi * T)])
KERNEL = SHAPES.T @ np.array([[0.3, 0.6, 0.0], [-0.2, 0.1, 0.4], [0.0, 0.0, 0.3]]) @ SHAPES
random, month_random, cluster_random = map(np.random.default_rng, range(3))


def innovations(days: int) -> Array:
    return random.standard_normal((days, 3)) * [1.0, 0.8, 0.6] @ SHAPES


def independent_returns() -> Array:
    """80 days whose volatility varies in level and shape, and says nothing of the next day's."""
    return np.abs(np.exp(0.3 * innovations(80)) * random.standard_t(5, (80, POINTS)))


def white_noise() -> dict[str, float]:
    series = random.standard_normal(90)
    return {
        "Fisher's kappa, 90 days": fisher_kappa(series).p_value < LEVEL,
        "Bartlett's KS, 90 days": bartlett_ks(series).p_value < LEVEL,
    }


def bootstrap() -> dict[str, float]:
    returns, seed = independent_returns(), int(random.integers(2**32))
    model = fit_volatility(returns)
    return {
        "bootstrap R², 80 days": r_squared_p_value(model, returns, 99, seed) <= LEVEL,
        "kernel intervals, share of points": float(
            kernel_intervals(model, returns, LEVEL, 199, seed).significant.mean()
        ),
    }


def permutation() -> dict[str, float]:
    days = np.abs(month_random.lognormal(0, 0.5, (48, 1)) * month_random.standard_t(5, (48, 20)))
    curves = smooth([np.linspace(0, 1, 20)] * 48, list(days), 1e-3).at(GRID)
    test = permutation_f_test(curves, permutations=99, seed=int(month_random.integers(2**32)))
    return {
        "permutation F, maximum, 48 months": test.p_value <= LEVEL,
        "permutation F, share of points": float((test.pointwise_p_values <= LEVEL).mean()),
    }


def one_cluster() -> dict[str, float]:
    kernels = SHAPES.T @ cluster_random.standard_normal((27, 3, 3)) @ SHAPES
    clustering = cluster_kernels(kernels, most=2)
    return {
        "cluster F test, 27 kernels": clustering.by_f_test().clusters > 1,
        "Hartigan's rule, 27 kernels": clustering.by_hartigan().clusters > 1,
    }


def size(trial: Callable[[], dict[str, float]], replications: int) -> pd.DataFrame:
    trials = pd.DataFrame([trial() for _ in range(replications)], dtype=float)
    return pd.DataFrame(
        {"rejected": trials.mean(), "standard error": trials.sem(), "trials": replications}
    )


def estimates(days: int) -> dict[str, Array]:
    series = far_series(KERNEL, innovations(days))
    noisy = series + 0.5 * random.standard_normal(series.shape)
    weekly_sums = np.concatenate([np.zeros((7, POINTS)), series])
    for day in range(7, len(weekly_sums)):
        weekly_sums[day] += weekly_sums[day - 7]
    payments = analyze_payments(weekly_sums, dimensions=3, test_days=1)
    plain = EstimatedKernel(CurveSpec(POINTS), baseline=0)
    for index, curve in enumerate(series):
        plain.learn_one(Day(index, np.ones(POINTS)), curve)
    return {
        "seasonal FAR(1)": payments.basis.surface(payments.table[3].operator),
        "local-linear FAR(1), with noise": fit_volatility(noisy, 3, Bandwidths(0.1, 0.1)).kernel,
        "fully functional": fully_functional(series[:-1], series[1:]).kernel,
        "estimated kernel, no baseline": plain.kernel(),
    }


def recovery(days: int, replications: int = 10) -> pd.Series:
    errors = [
        {name: distance(kernel) for name, kernel in estimates(days).items()}
        for _ in range(replications)
    ]
    return pd.DataFrame(errors).mean()


def distance(kernel: Array) -> float:
    return float(np.linalg.norm(kernel - KERNEL) / np.linalg.norm(KERNEL))


def main() -> None:
    print("Relative L² error of the kernel, by days simulated")
    print(pd.DataFrame({days: recovery(days) for days in (100, 1000, 10_000)}).round(3))
    print(f"The transposed kernel would score {distance(KERNEL.T):.2f}.\n")
    print(f"Rejections of a true null at {LEVEL:.0%}")
    trials = {white_noise: 5000, bootstrap: 500, permutation: 2000, one_cluster: 30}
    for trial, replications in trials.items():
        print(size(trial, replications).round(3), end="\n\n")


if __name__ == "__main__":
    main()
