"""An experiment's results in Markdown."""

from collections.abc import Callable

from benchmarks.study.experiments import Experiment, Point
from benchmarks.study.measure import OLD_DISK, SSD, Series
from harness.session import Run

LEGEND = (
    "".join(
        f"The modelled {device.name} takes {device.seek_ms:g} ms a seek and {device.page_ms:.2g} ms a page.\n"
        for device in (OLD_DISK, SSD)
    )
    + "At today's sizes, the paper's ratio is the one for inputs as many times larger than the memory.\n"
)
FIGURES: dict[str, Callable[[Point, Run], str]] = {
    "ms": lambda _, run: f"{run.ms:.0f}",
    "forecast ms": lambda _, run: f"{run.plan.forecast('cost_ms'):.0f}",
    "pages written": lambda _, run: f"{run.plan.counted('spill_pages_written'):.0f}",
    "forecast pages": lambda _, run: f"{run.plan.forecast('spill_pages_written'):.0f}",
    "seeks": lambda _, run: f"{run.plan.counted('seeks'):.0f}",
    "forecast seeks": lambda _, run: f"{run.plan.forecast('seeks'):.0f}",
    f"modelled {OLD_DISK.name}, s": lambda point, run: f"{OLD_DISK.seconds(point, run):.0f}",
    f"modelled {SSD.name}, s": lambda point, run: f"{SSD.seconds(point, run):.2f}",
}


def table(header: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(cells)} |\n" for cells in [header, ["---"] * len(header), *rows])


def markdown(experiment: Experiment, series: Series) -> str:
    labels = [variant.label for variant in experiment.variants]
    names = [name for name, ratio in series.results[0].ratios().items() if ratio]
    ratios, figures = [], []
    for result in series.results:
        x = f"{result.point.x:.10g}"
        pick = result.pick if result.picked is None else labels[result.picked]
        ratios.append([x, *(f"{result.ratios()[name]:.2f}" for name in names), pick])
        figures.append([x, *(" / ".join(show(result.point, run) for run in result.runs) for show in FIGURES.values())])
    parts = [
        f"## {experiment.title}\n\n{series.fixed}. The time of {labels[0]} over that of {labels[1]}:\n",
        table([experiment.x_label, *names, "the optimizer picks"], ratios),
        f"Cells are {' / '.join(labels)}.\n",
        table([experiment.x_label, *FIGURES], figures),
    ]
    return "\n".join(parts)
