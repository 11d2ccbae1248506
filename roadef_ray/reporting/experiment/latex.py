"""A comparison as a table for a paper. It needs no package."""

from roadef_ray.basics.names import printable
from roadef_ray.reporting.experiment.comparison import Comparison, InstanceFigures
from roadef_ray.reporting.experiment.sentences import sentences
from roadef_ray.reporting.experiment.statistics import LEVEL

_WORDS = {
    "\\": "backslash",
    "~": "asciitilde",
    "^": "asciicircum",
    "<": "less",
    ">": "greater",
    "|": "bar",
}
_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"\\text{word}{{}}" for sign, word in _WORDS.items()}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # the end of the last row would take them
)


def latex_table(comparison: Comparison) -> str:
    solvers = comparison.solvers
    cells: dict[str, dict[str, str]] = {instance: {} for instance in comparison.medians}
    for each in comparison.instances:
        cells[each.instance][each.solver] = _cell(each, comparison.medians[each.instance])
    body = [
        [_text(instance), *(row.get(solver.name, "--") for solver in solvers)]
        for instance, row in cells.items()
    ]
    totals = [
        ["mean rank", *("--" if s.mean_rank is None else f"{s.mean_rank:.2f}" for s in solvers)],
        ["failed runs", *(f"{s.failed} of {s.runs}" for s in solvers)],
    ]
    lines = [
        "% Median cost over seeds. The lowest is bold. A star marks a difference from",
        f"% {_text(comparison.baseline)}: rank-sum test, p < {LEVEL} after Holm's adjustment.",
        *(f"% {_text(sentence)}" for sentence in sentences(comparison)),
        f"\\begin{{tabular}}{{l{'r' * len(solvers)}}}",
    ]
    for part in ([["instance", *(_text(solver.name) for solver in solvers)]], body, totals):
        lines += ["\\hline", *(" & ".join(row) + " \\\\" for row in part)]
    return "\n".join([*lines, "\\hline", "\\end{tabular}", ""])


def _cell(figures: InstanceFigures, medians: dict[str, float]) -> str:
    text = f"{figures.median:,}"
    if figures.median == min(medians.values()):
        text = f"\\textbf{{{text}}}"
    return text + "$^*$" * (figures.p_adjusted is not None and figures.p_adjusted < LEVEL)


def _text(name: str) -> str:
    return printable(name).translate(_ESCAPES)
