"""What `--effects` and `--plot-effects` write."""

import csv
import io
from pathlib import Path
from typing import Any

from reapprox._cli.figures import Picture
from reapprox._fit import summary
from reapprox._fit.fitted import Fitted
from reapprox._fit.task import Task
from reapprox._output import write_whole


class Effects:
    """It is made before the fit, so that a missing extra or a wrong suffix shows at once."""

    def __init__(self, table: Path | None, picture: Path | None) -> None:
        if table is not None and table.suffix.lower() in (".xlsx", ".xls", ".ods", ".parquet"):
            raise ValueError(f"--effects writes CSV, so {table} should end in .csv")
        self._table, self._picture = table, Picture(picture, "--plot-effects") if picture else None

    def write(self, task: Task, model: Fitted, features: Any) -> None:
        """The `features` are the training table, if that was kept."""
        if self._table is None and self._picture is None:
            return
        encoder = task.layout.table.encoder if task.layout.table else None
        counted = summary.census(encoder, features, task.sample, task.family)
        if self._table is not None:
            columns = summary.rating_table(model, counted)
            cells = ([x if x == x else "" for x in each.tolist()] for each in columns.values())
            csv.writer(text := io.StringIO()).writerows([columns, *zip(*cells, strict=True)])
            write_whole(self._table, text.getvalue().encode())
        if self._picture is not None:
            summary.draw_effects(self._picture.figure, model, counted)
            self._picture.save()
