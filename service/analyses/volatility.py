"""The report after Alva, Romo and Ruiz (2009)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ...models.analysis.bootstrap import KernelIntervals, kernel_intervals, r_squared_p_value
from ...models.analysis.clusters import Clustering, Partition, cluster_kernels
from ...models.analysis.samples import observed, step_cells
from ...models.analysis.volatility import FEWEST_DAYS, VolatilityModel, fit_volatility
from ...models.curves import Array
from ...models.functional.basis import midpoints
from ...models.pooling import pool_observed
from ..reports import BLUE, GREY, INK, RED, Section
from ..reports.charts import bundle, heatmap
from .clock import DayClock
from .inputs import Days
from .study import KeyFindings, Study, long_table

_METHOD = (
    "Volatility is extracted from absolute returns by principal components of a local-linear "
    "covariance, and forecast by FAR(1). A bootstrap tests whether one day says anything of the "
    "next, and where. The keys for which it does are clustered by their kernels."
)
_HEADINGS = {
    "r_squared": "R²",
    "p_value": "p",
    "significant_share": "significant share of β",
    "error_ratio": "squared error over the mean curve's",
    "sserp": "SSERP",
    "f": "F",
}
_BASIS_POINTS = 1e4
_MOST_POINTS = 130


@dataclass(frozen=True)
class VolatilityOptions:
    test_days: int
    components: int | None
    samples: int
    level: float
    rule: Literal["f", "hartigan"]
    clusters: int | None
    seed: int


@dataclass(frozen=True, eq=False)
class _VolatilityKey:
    dates: np.ndarray
    clock: DayClock
    returns: Array
    """(trading days, points) in basis points."""
    test: np.ndarray
    model: VolatilityModel
    p_value: float
    intervals: KernelIntervals

    @property
    def t(self) -> Array:
        return midpoints(self.returns.shape[1])

    @property
    def forecasts(self) -> Array:
        return self.model.forecast(self.returns[self.test - 1])

    def summary(self) -> dict[str, object]:
        actual = self.returns[self.test]
        errors = [np.nanmean((actual - made) ** 2) for made in (self.forecasts, self.model.mean)]
        return {
            "days": int(observed(self.returns).sum()),
            "components": len(self.model.eigenvalues),
            "bandwidth_minutes": round(self.model.bandwidths.surface * self.clock.length / 60e6),
            "r_squared": self.model.r_squared,
            "p_value": self.p_value,
            "significant_share": float(self.intervals.significant.mean()),
            "error_ratio": errors[0] / errors[1],
        }


def report(study: Study[Days], choices: VolatilityOptions) -> KeyFindings:
    overview = study.begin("Intraday volatility", "Alva, Romo and Ruiz (2009)", _METHOD)
    keys = dict(study.each(lambda days: _analyse(days, choices)))
    related = {name: key for name, key in keys.items() if key.p_value <= choices.level}
    clusters, central = _cluster(study.section("Clusters"), related, choices)
    summary = pd.DataFrame([{"key": name} | key.summary() for name, key in keys.items()])
    summary["cluster"] = pd.array([clusters.get(name) for name in keys], dtype="Int64")
    overview.facts(
        {
            "Keys": len(keys),
            f"R² above 0, at {choices.level * 100:g}%": len(related),
            "Clusters": len(central),
            "Median R²": summary["r_squared"].median(),
            "Median error ratio": summary["error_ratio"].median(),
        }
    )
    caption = f"The fit to each key, and its forecasts of the last {choices.test_days} days."
    overview.table(caption, summary, name="summary", headings=_HEADINGS)
    for name in dict.fromkeys([*central, *keys]):
        title = f"{name}, cluster {clusters[name]}" if name in clusters else name
        section = study.section(title, key=name)
        _export(section, keys[name])
        if study.may_draw():
            _draw(section, keys[name])
    return study.end(summary)


def _analyse(days: Days, choices: VolatilityOptions) -> _VolatilityKey:
    # A day without prices had no trading and is stepped over. A censored one breaks the chain.
    censored = days.without_censored(days.frame.notna()).isna().all(axis=1)
    frame = days.without_censored().loc[days.frame.notna().any(axis=1) | censored]
    present = np.flatnonzero(observed(frame.to_numpy()))
    if len(present) < FEWEST_DAYS + choices.test_days:
        needed = f"{FEWEST_DAYS} days to fit and {choices.test_days} to test"
        raise ValueError(f"needs {needed}, and has {len(present)}")
    # The first step has no return, and few days have trades outside the session.
    days_with = frame.count().to_numpy()
    start, last = np.flatnonzero(2 * days_with >= days_with.max())[[0, -1]]
    steps = frame.to_numpy()[:, start : last + 1] * _BASIS_POINTS
    cells = step_cells(steps.shape[1], days.grain, _MOST_POINTS)
    returns, test = pool_observed(steps, cells, additive=False), present[-choices.test_days :]
    training = returns[: test[0]]
    model = fit_volatility(training, choices.components)
    if not len(model.eigenvalues):
        raise ValueError("its volatility does not vary from day to day")
    return _VolatilityKey(
        frame.index.to_numpy().astype("datetime64[D]"),
        days.clock.part(start / frame.shape[1], (last + 1) / frame.shape[1]),
        returns,
        test,
        model,
        r_squared_p_value(model, training, choices.samples, choices.seed),
        kernel_intervals(model, training, choices.level, choices.samples, choices.seed),
    )


def _cluster(
    section: Section, keys: dict[str, _VolatilityKey], choices: VolatilityOptions
) -> tuple[dict[str, int], list[str]]:
    """Each key's cluster, counted from 1, and the key nearest to the centre of each."""
    if len(keys) < 3:
        section.text(f"Clustering needs three keys with R² above 0, and there are {len(keys)}.")
        section.export("clusters", pd.DataFrame(columns=["clusters", "sserp", "f", "p_value"]))
        return {}, []
    # Keys may trade at different hours; each kernel is on its own session, as [0, 1].
    points = min(len(key.t) for key in keys.values())
    kernels = np.array([_on_grid(key.model.kernel, points) for key in keys.values()])
    clustering = cluster_kernels(kernels, max(choices.clusters or 0, 8), choices.seed)
    by_f, by_hartigan = clustering.by_f_test(choices.level), clustering.by_hartigan()
    chosen = by_f if choices.rule == "f" else by_hartigan
    if choices.clusters:
        chosen = clustering.partitions[: choices.clusters][-1]
    section.facts(
        {
            "By the F test": by_f.clusters,
            "By Hartigan's rule": by_hartigan.clusters,
            "Shown": chosen.clusters,
        }
    )
    if by_f is clustering.partitions[-1]:
        section.warning(
            f"The F test never stops within {by_f.clusters} clusters. It counts every point of a "
            "smooth kernel as independent, so it splits even kernels that form one group."
        )
    _show_clusters(section, clustering, chosen, keys, kernels)
    names = list(keys)
    labels = dict(zip(names, (chosen.labels + 1).tolist(), strict=True))
    return labels, [names[index] for index in chosen.representatives]


def _on_grid(kernel: Array, points: int) -> Array:
    return pool_observed(pool_observed(kernel.T, points, additive=False).T, points, additive=False)


def _show_clusters(
    section: Section,
    clustering: Clustering,
    chosen: Partition,
    keys: dict[str, _VolatilityKey],
    kernels: Array,
) -> None:
    steps = {
        "clusters": [partition.clusters for partition in clustering.partitions],
        "sserp": [partition.sserp for partition in clustering.partitions],
        "f": [np.nan, *(split.f for split in clustering.splits)],
        "p_value": [np.nan, *(split.p_value for split in clustering.splits)],
    }
    caption = "What each further cluster gains (the paper's Table 1)."
    section.table(
        caption,
        pd.DataFrame(steps),
        name="clusters",
        headings=_HEADINGS,
        highlight=chosen.clusters - 1,
    )
    names = np.array(list(keys), dtype=object)
    members = {
        "cluster": range(1, chosen.clusters + 1),
        "nearest_the_centre": names[chosen.representatives],
        "keys": [", ".join(names[chosen.labels == label]) for label in range(chosen.clusters)],
    }
    section.table("The members of each cluster (Table 2).", pd.DataFrame(members))
    with section.chart("The mean kernel of each cluster.", max(chosen.clusters, 3)) as panels:
        for label, index in enumerate(chosen.representatives):
            axes, own = panels[label], kernels[chosen.labels == label]
            heatmap(axes, own.mean(axis=0))
            axes.set(
                title=f"Cluster {label + 1}, n = {len(own)}", xlabel="yesterday", ylabel="today"
            )
            keys[names[index]].clock.label(axes.xaxis, axes.yaxis)
        for spare in panels[chosen.clusters :]:
            spare.set_axis_off()


def _export(section: Section, key: _VolatilityKey) -> None:
    model, times, actual = key.model, key.clock.times(key.t), key.returns[key.test]
    days, components = (
        {"day": key.dates[key.test]},
        {"component": range(1, len(model.eigenvalues) + 1)},
    )
    curves = {
        "absolute_return_bp": actual,
        "volatility_bp": model.volatility(actual),
        "forecast_bp": key.forecasts,
    }
    section.export("forecasts", long_table(days, {"time": times}, **curves))
    section.export(
        "eigenfunctions", long_table(components, {"time": times}, value=model.eigenfunctions)
    )
    kernel = {"beta": model.kernel, "lower": key.intervals.lower, "upper": key.intervals.upper}
    section.export("kernel", long_table({"yesterday": times}, {"today": times}, **kernel))


def _draw(section: Section, key: _VolatilityKey) -> None:
    model, t, clock = key.model, key.t, key.clock
    section.facts(
        {"Components": len(model.eigenvalues), "R²": model.r_squared, "Bootstrap p": key.p_value}
    )
    training = key.returns[: key.test[0]]
    with section.chart("The days that were fitted, in basis points.", 3) as panels:
        raw, extracted, components = panels
        bundle(raw, t, training)
        raw.plot(t, model.mean, color=INK)
        raw.set(
            title="Absolute returns and their mean",
            ylim=(0, np.nanquantile(training, 0.999) or None),
        )
        bundle(extracted, t, model.volatility(training), BLUE)
        extracted.set_title("Extracted volatility")
        for k, phi in enumerate(model.eigenfunctions[:4]):
            components.plot(t, phi, ["-", "--", "-.", ":"][k], label=f"φ{k + 1}")
        components.set_title("Eigenfunctions")
        clock.label(*(axes.xaxis for axes in panels))
    caption = "The smoothed moments, and the kernel with its significant regions outlined."
    with section.chart(caption, 3) as panels:
        heatmap(panels[0], model.covariance)
        heatmap(panels[1], model.cross_covariance)
        heatmap(panels[2], model.kernel, key.intervals.significant)
        for axes, title in zip(panels, ("Covariance", "Cross-covariance", "β(s, t)"), strict=True):
            axes.set(
                title=title, xlabel="today" if axes is panels[0] else "yesterday", ylabel="today"
            )
            clock.label(axes.xaxis, axes.yaxis)
    shown = np.unique(np.linspace(0, len(key.test) - 1, 6).round().astype(int))
    caption = "Forecasts of days that the fit has not seen, in basis points."
    with section.chart(caption, len(shown), row_inches=1.9, share=True) as panels:
        for axes, day, forecast in zip(panels, key.test[shown], key.forecasts[shown], strict=True):
            axes.plot(t, key.returns[day], color=GREY, linewidth=0.9, label="absolute return")
            axes.plot(t, forecast, color=RED, label="forecast volatility")
            axes.set_title(str(key.dates[day]))
            clock.label(axes.xaxis)
