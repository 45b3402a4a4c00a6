"""A bar on a terminal, a line for each epoch, and the loss table and plot."""

import time
from pathlib import Path
from typing import Any

import lightning
from rich.console import Console
from rich.progress import Progress

from ecgml.errors import InputError
from ecgml.report.charts import save_loss_plot
from ecgml.support.atomic import write_text
from ecgml.support.console import log


class Report(lightning.Callback):
    def __init__(self, folder: Path, n_steps: int) -> None:
        self.folder, self.n_steps = folder, n_steps
        self.reported = 0

    def on_train_start(self, trainer: lightning.Trainer, pl_module: Any) -> None:
        console = Console(stderr=True)
        shown = console.is_terminal and trainer.is_global_zero
        self.bar = Progress(console=console, transient=True, disable=not shown)
        self.steps = self.bar.add_task(
            "Training", total=self.n_steps, completed=trainer.global_step
        )
        self.bar.start()
        self.started_s, self.first_step = time.monotonic(), trainer.global_step
        self.reported = len(pl_module.history)

    def on_train_batch_end(self, trainer: lightning.Trainer, *args: Any, **kwargs: Any) -> None:
        self.bar.update(self.steps, completed=trainer.global_step)

    def on_train_epoch_start(self, trainer: lightning.Trainer, pl_module: Any) -> None:
        self._report(trainer, pl_module.history)

    def on_train_end(self, trainer: lightning.Trainer, pl_module: Any) -> None:
        self._report(trainer, pl_module.history)
        self.bar.stop()

    def on_exception(self, *args: Any, **kwargs: Any) -> None:
        if hasattr(self, "bar"):
            self.bar.stop()

    def _report(self, trainer: lightning.Trainer, history: list[dict[str, float]]) -> None:
        if len(history) == self.reported or not trainer.is_global_zero:
            return
        self.reported, row = len(history), history[-1]
        minutes = (time.monotonic() - self.started_s) / 60
        left = (
            minutes * (self.n_steps - trainer.global_step) / (trainer.global_step - self.first_step)
        )
        log.info(
            "Epoch %d of %d: loss %.4f, on validation %.4f; %.1f min, about %.1f left.",
            *(row["epoch"], trainer.max_epochs, row["train/loss"], row["val/loss"], minutes, left),
        )
        plotted = left and len(history) % max(1, (trainer.max_epochs or 1) // 5) == 0
        save_losses(history, self.folder, plot=bool(plotted))


def save_losses(history: list[dict[str, float]], folder: Path, plot: bool = True) -> None:
    keys = list(history[-1])
    rows = (",".join(f"{past[key]:.5g}" if key in past else "" for key in keys) for past in history)
    try:
        write_text(folder / "losses.csv", "\n".join([",".join(keys), *rows]) + "\n")
        if plot:
            save_loss_plot(history, folder / "losses.png")
    except InputError as error:  # on Windows, looking at them in a spreadsheet is enough
        log.warning("%s", error)
