"""Smoothing, FPCA and depth beside scikit-fda's, on the same real curves.

scikit-fda needs an environment of its own:

    python -m venv /tmp/skfda && /tmp/skfda/bin/pip install . scikit-fda 'multimethod<2'
    /tmp/skfda/bin/python benchmarks/papers_scikit_fda.py $DATA

It fails if any result differs by more than a millionth of its size.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from skfda import FDataGrid
from skfda.exploratory.depth import IntegratedDepth, ModifiedBandDepth
from skfda.misc.hat_matrix import LocalLinearRegressionHatMatrix
from skfda.misc.kernels import epanechnikov
from skfda.misc.operators import LinearDifferentialOperator
from skfda.misc.regularization import L2Regularization
from skfda.preprocessing.dim_reduction import FPCA as TheirFPCA
from skfda.preprocessing.smoothing import BasisSmoother, KernelSmoother
from skfda.representation.basis import BSplineBasis, FourierBasis

from daycurve.models.analysis.local_linear import Average, smooth_mean
from daycurve.models.analysis.penalised import smooth
from daycurve.models.curves import Array
from daycurve.models.functional.basis import bspline, fourier, midpoints
from daycurve.models.functional.depth import fraiman_muniz, modified_band_depth
from daycurve.models.functional.fpca import FPCA

TOLERANCE = 1e-6
BINS = 1024
Pair = tuple[str, Array, Array]


def departures(folder: Path) -> Array:
    """(days, bins) a year of departures from JFK."""
    flights = pd.read_csv(folder / "nycflights13.csv.gz", parse_dates=["time"])
    times = flights.time[flights.key == "JFK"]
    days = ((times - times.min().normalize()) / pd.Timedelta(days=1)).to_numpy()
    cells = (days[days < 365] * BINS).astype(int)
    return np.bincount(cells, minlength=365 * BINS).reshape(365, BINS).astype(float)


def on_grid(curves: Array) -> FDataGrid:
    return FDataGrid(curves, midpoints(curves.shape[1]), domain_range=(0, 1))


def values(curves: FDataGrid) -> Array:
    return curves.data_matrix[..., 0]


def smoothing(counts: Array) -> Iterator[Pair]:
    grid = on_grid(counts)
    for name, ours, theirs in (
        ("32 B-splines", bspline(BINS, 32), BSplineBasis((0, 1), 32)),
        ("33 Fourier functions", fourier(BINS, 33), FourierBasis((0, 1), 33)),
    ):
        yield name, ours.smooth(counts), values(BasisSmoother(theirs).fit_transform(grid))

    curvature = L2Regularization(LinearDifferentialOperator(2))
    smoother = BasisSmoother(
        BSplineBasis((0, 1), 20), smoothing_parameter=1e-3, regularization=curvature
    )
    fit = smooth([midpoints(BINS)] * len(counts), list(counts), 1e-3, 20)
    theirs = values(smoother.fit_transform(grid))
    yield "roughness penalty", fit.at(midpoints(BINS)), theirs
    # Its own GCV scorer corrects residuals that are already leave-one-out, so it is 2% higher.
    leverage = smoother.hat_matrix().diagonal().mean()
    yield (
        "GCV, from its hat matrix",
        fit.gcv,
        ((counts - theirs) ** 2).mean(1) / (1 - leverage) ** 2,
    )

    local = KernelSmoother(LocalLinearRegressionHatMatrix(bandwidth=0.05, kernel=epanechnikov))
    theirs = values(local.fit_transform(grid.mean()))[0]
    yield "local-linear mean", smooth_mean(Average.of(counts), 0.05), theirs


def components(counts: Array) -> Iterator[Pair]:
    ours = FPCA(bspline(BINS), components=32)
    for day in counts:
        ours.learn_one(day)
    grid = on_grid(bspline(BINS).smooth(counts))
    # Our integrals are by the midpoint rule. Its default is Simpson's, which leaves out the ends.
    # Asked for fewer components than the curves span, its solver is only approximate.
    theirs = TheirFPCA(32, _weights=np.full(BINS, 1 / BINS)).fit(grid)
    signs = np.sign((values(theirs.components_) * ours.components).sum(axis=1))
    unbiased = ours.eigenvalues * len(counts) / (len(counts) - 1)
    yield "FPCA eigenvalues, over n − 1", unbiased, theirs.explained_variance_
    yield "FPCA eigenfunctions", ours.components, values(theirs.components_) * signs[:, None]
    yield "FPCA scores", ours.scores(counts), theirs.transform(grid) * signs


def depths(counts: Array) -> Iterator[Pair]:
    pooled = counts[:60, :990].reshape(60, 33, -1).sum(axis=2)
    grid = FDataGrid(pooled, np.linspace(0, 1, 33))
    # It integrates by Simpson's rule, whose weights we get by repeating points.
    weighted = np.repeat(pooled, [1, *[4, 2] * 15, 4, 1], axis=1)
    ours = fraiman_muniz(weighted, ties="right-continuous")
    yield "Fraiman-Muniz depth, its rule for ties", ours, IntegratedDepth()(grid)
    yield "modified band depth", modified_band_depth(weighted), ModifiedBandDepth()(grid)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    counts, worst = departures(parser.parse_args().data), 0.0
    for name, ours, theirs in (*smoothing(counts), *components(counts), *depths(counts)):
        difference = float(np.abs(ours - theirs).max() / np.abs(theirs).max())
        print(f"{name:42} {difference:.1e}")
        worst = np.maximum(worst, difference)
    sys.exit(not worst <= TOLERANCE)


if __name__ == "__main__":
    main()
