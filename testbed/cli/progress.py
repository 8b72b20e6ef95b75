"""What the commands that only compute show: their progress, and a table at the end."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from testbed.pipeline.stopping import stop_if_asked
from testbed.views.console import stderr, stdout


@contextmanager
def progress(name: str, total: int, steps: str, quiet: bool) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal; elsewhere, a line for each tenth."""
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    tenths_shown = set()
    with Progress(*columns, console=stderr, disable=quiet or not stderr.is_terminal, transient=True) as bar:
        task = bar.add_task(name, total=total)

        def show(done: int) -> None:
            bar.update(task, completed=done)
            if bar.disable and not quiet and 10 * done // total not in tenths_shown:
                tenths_shown.add(10 * done // total)
                stderr.print(f"{name}: {done} of {total} {steps}")
            stop_if_asked()

        yield show


def print_table(table: Sequence[Sequence[object]]) -> None:
    """In plain columns: the first flush left, and the others flush right."""
    cells = [[str(cell) for cell in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *rest in cells:
        stdout.print(first.ljust(widths[0]), *map(str.rjust, rest, widths[1:]))
