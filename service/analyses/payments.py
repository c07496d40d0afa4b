"""The report after Laukaitis and Račkauskas (2002)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ...models.analysis.payments import (
    PaymentsAnalysis,
    analyze_payments,
    cumulative,
    functionals,
    intensity,
)
from ...models.analysis.samples import observed
from ...models.curves import Array
from ...models.functional.basis import bspline, fourier, midpoints
from ..reports import BLUE, GREY, INK, PALETTE, RED, Section
from ..reports.charts import bundle, heatmap
from .clock import weekday_name
from .inputs import Days
from .study import KeyFindings, Study, long_table

_METHOD = (
    "Each day is smoothed, and its difference from the same day a week before is modelled as "
    "FAR(1) on M principal components. M is chosen in two ways: by testing each component's scores "
    "for white noise, and by the error on the last days, which the fit has not seen."
)
_HEADINGS = {
    "m": "M",
    "m_by_fisher": "M by Fisher's test",
    "m_by_bartlett": "M by Bartlett's test",
    "m_by_error": "M by error",
    "mise": "MISE",
    "last_week_mise": "MISE at M = 0",
    "fisher_kappa": "Fisher's κ",
    "fisher_p": "p",
    "bartlett_ks": "Bartlett's KS",
    "bartlett_p": "p",
}
_MARKERS = "ov^<>sD"
_KERNEL_POINTS = 96


@dataclass(frozen=True)
class PaymentsOptions:
    basis: Literal["bspline", "fourier"]
    size: int
    curve: Literal["intensity", "cumulative"]
    test_days: int


@dataclass(frozen=True, eq=False)
class _PaymentsKey:
    days: Days
    choices: PaymentsOptions
    counts: Array
    analysis: PaymentsAnalysis

    @property
    def t(self) -> Array:
        return midpoints(self.counts.shape[1])

    @property
    def dates(self) -> np.ndarray:
        return self.days.frame.index.to_numpy().astype("datetime64[D]")

    @property
    def unit(self) -> str:
        return self.days.unit + (" per bin" if self.days.additive else "")

    @property
    def modelled_unit(self) -> str:
        return f"{self.days.unit} so far" if self.choices.curve == "cumulative" else self.unit

    def intensities(self, curves: Array) -> Array:
        return intensity(curves) if self.choices.curve == "cumulative" else curves


def report(study: Study[Days], choices: PaymentsOptions) -> KeyFindings:
    overview = study.begin("Transaction intensity", "Laukaitis and Račkauskas (2002)", _METHOD)
    rows = []
    for name, key in study.each(lambda days: _analyse(days, choices)):
        section = study.section(name, key=name)
        rows.append({"key": name} | _summary(key.analysis))
        if study.may_draw():
            _draw(section, key)
        else:
            for table, frame in _tables(key).items():
                section.export(table, frame)
        _export_curves(section, key)
    summary = pd.DataFrame(rows)
    caption = f"The chosen dimensions, and errors over the last {choices.test_days} days."
    overview.table(caption, summary, name="summary", headings=_HEADINGS)
    return study.end(summary)


def _analyse(days: Days, choices: PaymentsOptions) -> _PaymentsKey:
    counts = days.without_censored().to_numpy()
    basis = {"bspline": bspline, "fourier": fourier}[choices.basis](counts.shape[1], choices.size)
    curves = cumulative(counts) if choices.curve == "cumulative" else counts
    return _PaymentsKey(
        days, choices, counts, analyze_payments(curves, basis, test_days=choices.test_days)
    )


def _summary(analysis: PaymentsAnalysis) -> dict[str, object]:
    by_fisher, by_bartlett = analysis.white_noise_dimensions()
    return {
        "days": int(observed(analysis.smoothed).sum()),
        "m_by_fisher": by_fisher,
        "m_by_bartlett": by_bartlett,
        "m_by_error": analysis.best.dimension,
        "mise": analysis.best.mise,
        "uniform_error": analysis.best.uniform_error,
        "last_week_mise": analysis.table[0].mise,
    }


def _tables(key: _PaymentsKey) -> dict[str, pd.DataFrame]:
    analysis = key.analysis
    errors = [(row.dimension, row.mise, row.uniform_error) for row in analysis.table]
    white_noise = {
        "component": range(1, len(analysis.eigenvalues) + 1),
        "share_of_variance": analysis.eigenvalues / analysis.total_variance,
        "fisher_kappa": [test.statistic for test in analysis.fisher],
        "fisher_p": [test.p_value for test in analysis.fisher],
        "bartlett_ks": [test.statistic for test in analysis.bartlett],
        "bartlett_p": [test.p_value for test in analysis.bartlett],
    }
    pairs = {"forecast": analysis.best.forecasts, "actual": analysis.smoothed[analysis.test_days]}
    read_off = {kind: vars(functionals(key.intensities(curves))) for kind, curves in pairs.items()}
    for values in read_off.values():
        values["peak_time"] = key.days.clock.times(values["peak_time"])
    columns = {
        f"{kind}_{name}": read_off[kind][name] for name in read_off["actual"] for kind in pairs
    }
    return {
        "errors": pd.DataFrame(errors, columns=["m", "mise", "uniform_error"]),
        "white_noise": pd.DataFrame(white_noise),
        "functionals": pd.DataFrame({"day": key.dates[analysis.test_days].astype(str)} | columns),
    }


def _export_curves(section: Section, key: _PaymentsKey) -> None:
    analysis, clock = key.analysis, key.days.clock
    bins = {"bin": range(len(key.t)), "time": clock.times(key.t)}
    days, actual = {"day": key.dates[analysis.test_days]}, analysis.smoothed[analysis.test_days]
    section.export(
        "forecasts", long_table(days, bins, forecast=analysis.best.forecasts, actual=actual)
    )
    components = {"component": range(1, len(analysis.eigenvalues) + 1)}
    section.export("eigenfunctions", long_table(components, bins, value=analysis.eigenfunctions))
    shares, kernel = _kernel(analysis)
    times = clock.times(shares)
    section.export("kernel", long_table({"yesterday": times}, {"today": times}, beta=kernel))


def _kernel(analysis: PaymentsAnalysis) -> tuple[Array, Array]:
    bins = analysis.basis.bins
    sampled = (midpoints(min(bins, _KERNEL_POINTS)) * bins).astype(int)
    functions = analysis.basis.functions[sampled]
    return midpoints(bins)[sampled], functions @ analysis.best.operator @ functions.T


def _draw(section: Section, key: _PaymentsKey) -> None:
    analysis, tables = key.analysis, _tables(key)
    section.facts(
        {
            _HEADINGS.get(name, name.replace("_", " ").capitalize()): value
            for name, value in _summary(analysis).items()
        }
    )
    _draw_data(section, key)
    _draw_components(section, key)
    caption = "White-noise tests of the scores. M counts the leading rejections at 5%."
    section.table(caption, tables["white_noise"], name="white_noise", headings=_HEADINGS)
    caption = "Errors by dimension (the paper's Table 1). At M = 0 the forecast is last week's day."
    best = analysis.best.dimension
    section.table(caption, tables["errors"], name="errors", headings=_HEADINGS, highlight=best)
    _draw_model(section, key)
    caption = "Each forecast's peak, total and integrated square, beside the smoothed day's."
    section.table(caption, tables["functionals"], name="functionals")


def _draw_data(section: Section, key: _PaymentsKey) -> None:
    kept, t, clock = observed(key.counts), key.t, key.days.clock
    totals = key.days.frame.mean(axis=1).to_numpy() * (len(t) if key.days.additive else 1)
    with section.chart("Every day's total.", row_inches=2) as (axes,):
        axes.plot(key.dates, np.where(kept, totals, np.nan), linewidth=1)
        if (censored := ~kept & ~np.isnan(totals)).any():
            axes.plot(key.dates[censored], totals[censored], "x", color=RED, label="censored")
        test = key.dates[key.analysis.test_days]
        axes.axvspan(test[0], test[-1], color=GREY, alpha=0.3, linewidth=0, label="test days")
        axes.set_ylabel(key.days.unit)

    day = np.flatnonzero(kept)[np.argsort(totals[kept])[kept.sum() // 2]]
    with section.chart(
        "A middling day, raw and smoothed in both bases, and all days.", 3
    ) as panels:
        so_far, raw, everyday = panels
        so_far.plot(t, cumulative(key.counts[[day]])[0], color=INK)
        so_far.set(title=f"Cumulative, {key.dates[day]}", ylabel=f"{key.days.unit} so far")
        raw.plot(t, key.counts[day], color=GREY, linewidth=0.5, alpha=0.7)
        for basis, label, style in ((bspline, "B-splines", "-"), (fourier, "Fourier", "--")):
            smooth = basis(len(t), key.choices.size).smooth(key.counts[day])
            raw.plot(t, smooth, style, label=label)
        raw.set(title=f"Intensity, {key.dates[day]}", ylabel=key.unit)
        bundle(everyday, t, key.analysis.smoothed[kept], BLUE)
        everyday.set(title="All days, smoothed", ylabel=key.modelled_unit)
        clock.label(*(axes.xaxis for axes in panels))


def _draw_components(section: Section, key: _PaymentsKey) -> None:
    analysis = key.analysis
    shown, caption = (
        analysis.eigenfunctions[:4],
        "The first eigenfunctions of the weekly differences.",
    )
    with section.chart(caption, len(shown), columns=4, row_inches=2, share=True) as panels:
        for k, axes in enumerate(panels):
            axes.plot(key.t, shown[k])
            axes.set_title(f"φ{k + 1}: {analysis.eigenvalues[k] / analysis.total_variance:.0%}")
            key.days.clock.label(axes.xaxis)
    pairs = min(len(analysis.eigenvalues) // 2, 3)
    weekdays = np.array([day.weekday() for day in key.dates[analysis.training_days].tolist()])
    with section.chart("The scores of the weekly differences, by weekday.", pairs) as panels:
        for k, axes in zip((0, 2, 4), panels, strict=False):
            for weekday in np.unique(weekdays):
                x, y = analysis.scores[weekdays == weekday, k : k + 2].T
                style = {"color": PALETTE[weekday], "label": weekday_name(weekday), "alpha": 0.75}
                axes.plot(x, y, _MARKERS[weekday], markeredgewidth=0, **style)
            axes.set(xlabel=f"on φ{k + 1}", ylabel=f"on φ{k + 2}")
            axes.locator_params(nbins=4)


def _draw_model(section: Section, key: _PaymentsKey) -> None:
    analysis, clock = key.analysis, key.days.clock
    best, dimensions = analysis.best, range(len(analysis.table))
    with section.chart("Errors by dimension, and the kernel at the best.", 3) as panels:
        for axes, name in zip(panels, ("mise", "uniform_error"), strict=False):
            axes.plot(dimensions, [getattr(row, name) for row in analysis.table], "o-")
            axes.set(title=_HEADINGS.get(name, "Uniform error"), xlabel="M", xticks=dimensions)
            axes.margins(x=0.05)
        heatmap(panels[2], _kernel(analysis)[1])
        panels[2].set(title=f"β(s, t), M = {best.dimension}", xlabel="yesterday", ylabel="today")
        clock.label(panels[2].xaxis, panels[2].yaxis)
    shown = analysis.test_days[-9:]
    caption = f"Forecasts of days that the fit has not seen ({key.modelled_unit})."
    with section.chart(caption, len(shown), row_inches=1.9, share=True) as panels:
        for axes, day, forecast in zip(panels, shown, best.forecasts[-9:], strict=True):
            axes.plot(key.t, analysis.smoothed[day], color=INK, linewidth=1.2, label="smoothed day")
            axes.plot(key.t, forecast, "--", color=RED, label="forecast")
            axes.set_title(f"{weekday_name(key.dates[day].item().weekday())} {key.dates[day]}")
            clock.label(axes.xaxis)
