"""How much of a training step goes into building its batch."""

import time
from pathlib import Path

import numpy as np
import torch

from benchmarks.common import Table
from ecgml.support.config import read_config
from ecgml.training.optimizers import make_optimizer
from ecgml.training.run import tune_for_cpu
from ecgml.training.task import task_for

WARM_UP = 500  # batches; the first ones page the cache in, once in a run of thousands


def run() -> Table:
    tune_for_cpu(1)
    table = [["Config", "Step", "Of which data"]]
    for name in ("quality", "baseline", "labeling", "synthesis", "measuring"):
        task = task_for(read_config(Path(f"configs/{name}.yaml")), name)
        task.prepare()
        network, times_s = task.network(), []
        optimizer = make_optimizer(network, task.settings.optimizer)
        for index in range(WARM_UP):
            task.batch("train", index)
        for index in range(WARM_UP, WARM_UP + 25):
            started_s = time.process_time()
            batch = {
                key: torch.from_numpy(values) for key, values in task.batch("train", index).items()
            }
            built_s = time.process_time()
            optimizer.zero_grad()
            torch.autograd.backward(torch.stack(list(task.losses(network, batch).values())).sum())
            optimizer.step()
            times_s.append((built_s - started_s, time.process_time() - started_s))
        data_s, step_s = np.median(times_s, axis=0)
        table.append([name, f"{1000 * step_s:.0f} ms", f"{data_s / step_s:.0%}"])
    return table
