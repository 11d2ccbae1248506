"""The report on an experiment, and its figures as files."""

import re
from pathlib import Path

from roadef_ray.basics.files import write_atomically
from roadef_ray.reporting.drawing import drawn, inline
from roadef_ray.reporting.experiment.charts import MOST_INSTANCES, MOST_SOLVERS, Charts
from roadef_ray.reporting.experiment.comparison import Comparison
from roadef_ray.reporting.experiment.curves import Curves
from roadef_ray.reporting.experiment.saved import FIGURES, Results
from roadef_ray.reporting.experiment.sentences import sentences
from roadef_ray.reporting.folders import saving
from roadef_ray.reporting.pages import render


def experiment_page(name: str, results: Results) -> str:
    """It also saves the figures in the results' folder."""
    comparison, curves = Comparison(results), Curves(results)
    figures, files = [], dict[Path, bytes]()
    for chart in Charts(comparison, curves):
        stem = re.sub(r"[^A-Za-z0-9_-]", "_", chart.name)[:80]
        while any(path.stem.lower() == stem.lower() for path in files):
            stem += "_"
        forms = drawn(chart.draw, "svg", "pdf")
        files |= {results.folder / FIGURES / f"{stem}.{form}": forms[form] for form in forms}
        figures.append((chart, inline(forms["svg"]), f"{FIGURES}/{stem}"))
    with saving(results.folder / FIGURES):
        (results.folder / FIGURES).mkdir(exist_ok=True)
        for path, content in files.items():
            write_atomically(path, content)
    return render(
        "experiment/page",
        name,
        comparison=comparison,
        sentences=sentences(comparison),
        figures=figures,
        without_curve=curves.missing,
        most_instances=MOST_INSTANCES,
        most_solvers=MOST_SOLVERS,
    )
