"""Text that several commands print."""

from collections.abc import Mapping, Sequence

import click

from roadef_ray.basics.names import printable


def echo_figures(figures: Mapping[str, object]) -> None:
    echo_table([[name.replace("_", " "), value] for name, value in figures.items()])


def echo_table(rows: Sequence[Sequence[object]], left: int = 1) -> None:
    for line in aligned(rows, left):
        click.echo(line)


def aligned(rows: Sequence[Sequence[object]], left: int = 1) -> list[str]:
    """The first `left` columns are aligned to the left, and the others to the right."""
    cells = [
        [f"{cell:,}" if isinstance(cell, int) else printable(str(cell)) for cell in row]
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if column < left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
            if width or not column
        ).rstrip()
        for row in cells
    ]
