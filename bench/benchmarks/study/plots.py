"""An experiment's plot: a row of panels for each era."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from benchmarks.study.experiments import Experiment
from benchmarks.study.measure import OLD_DISK, SSD, Series

# For each variant. Later lines are thinner, so that equal ones can all be seen.
LINES: list[dict[str, Any]] = [
    {"marker": "s", "markersize": 6, "linewidth": 2.6},
    {"marker": "o", "markersize": 6, "linewidth": 2.6},
    {"marker": "^", "markersize": 4, "linewidth": 1.2},
    {"marker": "d", "markersize": 3.5, "linewidth": 1.2},
]
# The colour, marker and line of each ratio.
RATIOS = {
    "the paper": ("#b8860b", "s", "-"),
    "measured": ("black", "o", "-"),
    f"modelled {OLD_DISK.name}": ("#666666", "^", "--"),
    f"modelled {SSD.name}": ("#aaaaaa", "v", ":"),
}


def draw_ratios(axes: Axes, experiment: Experiment, series: Series) -> None:
    xs = [result.point.x for result in series.results]
    for name, (colour, marker, line) in RATIOS.items():
        ratios = [result.ratios()[name] or math.nan for result in series.results]
        if not all(map(math.isnan, ratios)):
            axes.plot(xs, ratios, color=colour, marker=marker, linestyle=line, markersize=4, label=name)
    axes.axhline(1, color="black", linewidth=0.6)
    first, second = experiment.variants[:2]
    axes.set(title="Ratio of times", ylabel=f"{first.label} / {second.label}")
    # Leaves room for the legend.
    least, most = axes.dataLim.intervaly
    finish_values(axes, most > 10 * least)
    axes.set_ylim(top=most * (most / least) ** 0.35 if most > 10 * least else most * 1.35)
    axes.legend(loc="upper center", ncols=2, fontsize=8, frameon=False, columnspacing=1)


def draw_era(row: SubFigure, experiment: Experiment, series: Series) -> None:
    row.suptitle(series.fixed, x=0.005, ha="left", fontweight="bold", fontsize=11)
    panels = row.subplots(1, 4)
    time, pages, disk, ratio = panels
    xs = [result.point.x for result in series.results]
    inputs = np.array([result.point.input_pages for result in series.results])
    for at, variant in enumerate(experiment.variants):
        runs = [result.runs[at] for result in series.results]
        for axes, ys in (
            (time, [run.ms for run in runs]),
            (pages, [run.plan.counted("spill_pages_written") for run in runs] / inputs),
            (disk, [OLD_DISK.seconds(result.point, result.runs[at]) for result in series.results]),
        ):
            axes.plot(xs, ys, color=variant.colour, **LINES[at])
        time.plot(xs, [run.plan.forecast("cost_ms") for run in runs], ":", color=variant.colour)
        pages.plot(xs, [run.plan.forecast("spill_pages_written") for run in runs] / inputs, ":", color=variant.colour)
    for result in series.results:
        if result.picked is not None:
            time.plot(result.point.x, result.runs[result.picked].ms, "ko", markersize=11, fillstyle="none")
    time.set(title="Measured time", ylabel="milliseconds")
    pages.set(title="Counted spilling", ylabel="pages written per page of input")
    disk.set(title=f"Modelled I/O on a {OLD_DISK.name}", ylabel="seconds")
    finish_values(pages, logarithmic=False)
    for axes in (time, disk):
        finish_values(axes, experiment.logarithmic and 0 < 4 * axes.dataLim.y0 < axes.dataLim.y1)
    draw_ratios(ratio, experiment, series)
    for axes in panels:
        axes.set_xlabel(experiment.x_label)
        axes.grid(alpha=0.25)
        if experiment.logarithmic:
            axes.set_xscale("log")
            ticks = spaced(xs)
            axes.set_xticks(ticks, [f"{x / 1000:.0f}k" if x >= 5000 else f"{x:g}" for x in ticks])
            axes.set_xticks([], minor=True)


def spaced(xs: list[float]) -> list[float]:
    """Those that lie far enough apart to be labelled, on a logarithmic scale."""
    kept = [xs[-1]]
    for x in reversed(xs):
        if kept[-1] / x >= (xs[-1] / xs[0]) ** (1 / 8):
            kept.append(x)
    return kept


def finish_values(axes: Axes, logarithmic: bool) -> None:
    if logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if axes.dataLim.y1 > 50 * axes.dataLim.y0 else (1, 2, 5)))
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(0, 1.08 * axes.dataLim.y1)
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")


def draw(experiment: Experiment, eras: list[Series]) -> Figure:
    figure = Figure(figsize=(14, 7.6), layout="constrained")
    figure.suptitle(f"{experiment.title}, with rows of 208 bytes", fontsize=14)
    for row, series in zip(figure.subfigures(len(eras), 1, squeeze=False).flat, eras, strict=True):
        draw_era(row, experiment, series)
    marks = [Line2D([], [], color=v.colour, label=v.label, **LINES[at]) for at, v in enumerate(experiment.variants)]
    marks.append(Line2D([], [], color="black", linestyle=":", label="forecast"))
    marks.append(
        Line2D(
            [],
            [],
            color="black",
            linestyle="",
            marker="o",
            markersize=11,
            fillstyle="none",
            label="the optimizer's pick",
        )
    )
    figure.legend(handles=marks, loc="outside lower center", ncols=len(marks), frameon=False)
    return figure
