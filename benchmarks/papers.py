"""The papers' published figures beside ours, where `daycurve analyze` alone does not give them.

python benchmarks/papers.py $DATA
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from daycurve.models.analysis.clusters import split_tests
from daycurve.models.analysis.comparison import Design, compare_methods
from daycurve.models.analysis.monthly import GRID, analyze_monthly, register_months
from daycurve.models.analysis.payments import analyze_payments
from daycurve.models.analysis.simulation import far_series
from daycurve.models.curves import Array
from daycurve.models.functional.basis import bspline, midpoints
from daycurve.models.functional.fpca import FPCA

BINS = 1024


def card_payments(random: np.random.Generator, days: int = 98) -> Array:
    """Poisson counts whose intensity's weekly differences are FAR(1) on four components."""
    t = midpoints(BINS)
    shapes = 2**0.5 * np.sin(np.pi * np.outer(np.arange(1, 5), t)) * np.sin(np.pi * t) ** 2
    shapes = np.linalg.qr(shapes.T)[0].T * BINS**0.5
    kernel = shapes.T @ (0.6 * np.eye(4) + 0.2 * np.eye(4, k=1)) @ shapes
    innovations = random.standard_normal((days, 4)) * [1.2, 0.9, 0.7, 0.6] @ shapes
    drift = far_series(kernel, innovations).reshape(-1, 7, BINS).cumsum(axis=0).reshape(days, BINS)
    weekday = np.resize([1, 1, 1, 1, 1.2, 0.9, 0.7], days)[:, None]
    usual = weekday * (1 + 60 * np.sin(np.pi * t) ** 2)
    return random.poisson(np.maximum(usual + drift, 0)).astype(float)


def laukaitis(replications: int = 100) -> None:
    random, errors, dimensions = np.random.default_rng(0), [], []
    for _ in range(replications):
        analysis = analyze_payments(card_payments(random))
        errors.append([(row.mise, row.uniform_error) for row in analysis.table])
        dimensions.append((*analysis.white_noise_dimensions(), analysis.best.dimension))
    print(f"Laukaitis and Račkauskas: mean errors by M over {replications} simulated networks")
    print(pd.DataFrame(np.mean(errors, axis=0).T, ["MISE", "uniform"]).round(2))
    print("How often each M was chosen, when it is 4")
    chosen = pd.DataFrame(dimensions, columns=["Fisher", "Bartlett", "error"])
    print(chosen.apply(pd.Series.value_counts).fillna(0).astype(int).T)


def alva() -> None:
    print("\nAlva, Romo and Ruiz: Table 1 from its SSERP. Printed: 2.8773, 2.2409, 0.94381")
    for split in split_tests([945.61, 844.38, 769.42, 737.77], n=27, points=103**2, first=2):
        print(f"{split.clusters + 1} clusters: F = {split.f:.4f}, p = {split.p_value:.5f}")


def shares(curves: Array, splines: int) -> str:
    fpca = FPCA(bspline(24, splines), components=3)
    for curve in curves:
        fpca.learn_one(curve)
    return ", ".join(f"{share:.0%}" for share in fpca.shares)


def kosiorowski(data: Path) -> None:
    rows = pd.read_csv(data / "internet_users.csv.gz", parse_dates=["time"])
    rows = rows.assign(day=rows["time"].dt.date, hour=rows["time"].dt.hour)
    series = {
        f"{value} {key}": rows[rows["key"] == key].pivot_table(value, "day", "hour").to_numpy()
        for value, key in product(("count", "page_views"), ("service1", "service2"))
    }
    print("\nKosiorowski: the first three components' shares of variance")
    for name, curves in series.items():
        print(f"{name:20} unsmoothed {shares(curves, 24)}; on 8 splines {shares(curves, 8)}")
    for refit in (False, True):
        compared = {name: compare_methods(y, Design(refit=refit)) for name, y in series.items()}
        for error in ("e_n", "r_n"):
            table = pd.DataFrame(
                {
                    name: {r.method: getattr(r, error).mean() for r in comparison.results}
                    for name, comparison in compared.items()
                }
            )
            print(f"Effectiveness by {error}, Hyndman-Shang with ETS = 100, {refit=}")
            print((100 * table.loc["hyndman-shang-ets"] / table).round().astype(int).to_string())


def fei(data: Path) -> None:
    closes = pd.read_csv(data / "djia_daily.csv", index_col="time", parse_dates=True)["price"]
    months = register_months(closes)
    print(f"\nFei: {len(months)} curves, at our penalties and then at others")
    for smoothing, penalty in [(None, None), (1e-2, 1e-2), (1e-3, 1e-2), (1e-4, 1e-4)]:
        fit = analyze_monthly(months, smoothing=smoothing, penalty=penalty)
        significant = fit.test.pointwise_p_values <= 0.05
        edges = np.flatnonzero(np.diff(significant, prepend=False, append=False)) / len(GRID)
        ratios = [
            month.wmse(forecast) / month.wmse(curve)
            for month, forecast, curve in zip(
                months[48:], fit.forecasts, fit.curves[48:], strict=True
            )
        ]
        print(
            f"λ {fit.smoothed.penalty:.2g} and {fit.penalty:.3g}:",
            f"outlier {months[fit.outlier].month},",
            f"slope {fit.model.slope[0]:.2f} to {fit.model.slope[-1]:.2f},",
            f"significant on {edges.reshape(-1, 2).tolist()}, p of max F {fit.test.p_value:.3f},",
            f"WMSE ratio {np.median(ratios[:6]):.1f} then {np.median(ratios[6:]):.1f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    laukaitis()
    alva()
    kosiorowski(data)
    fei(data)


if __name__ == "__main__":
    main()
