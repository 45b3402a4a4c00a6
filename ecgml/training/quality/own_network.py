"""A user's own `torch.nn.Module` as the quality network. docs/own-data.md has the contract."""

import ast
import hashlib
import importlib
import importlib.util
import inspect
import sys
import sysconfig
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgml.errors import InputError, first_line
from ecgml.support.console import log
from ecgml.training.quality.networks import Frames, Grades, Heads, Network, QualityNetwork
from ecgml.training.quality.settings import NetworkSettings

N_OUTPUTS = 2 + len(Frames._fields) + len(Grades._fields)
WHOLE_SAMPLES = 64  # the module gets a multiple of this, so that it may halve the length six times
MAX_REACH, USUAL_AHEAD = 2048, 160  # samples: 16 s and 1.25 s at the bundled models' rate


class OwnNetwork(Network):
    n_inputs, stride = QualityNetwork.n_inputs, QualityNetwork.stride

    def __init__(self, settings: NetworkSettings) -> None:
        super().__init__()
        self.name, self.graded = str(settings.module), settings.grades
        kind = _named_class(self.name)
        try:
            self.own = kind(self.n_inputs, N_OUTPUTS, **settings.arguments)
        except TypeError as error:
            raise InputError(
                f"{self.name} cannot be built ({first_line(error)}). "
                "Let it take n_inputs and n_outputs, and then the keys of network.arguments."
            ) from error

    def forward(self, signal: Tensor) -> Heads:
        length = signal.shape[-1]
        missing = (WHOLE_SAMPLES - length % WHOLE_SAMPLES) % WHOLE_SAMPLES
        outputs = self.own(functional.pad(signal, (0, missing)))
        n_frames = (length + self.stride - 1) // self.stride
        frames = functional.avg_pool1d(outputs[:, 2:], self.stride)[..., :n_frames]
        first_grade = len(Frames._fields)
        return Heads(
            outputs[:, 0, :length] - 3,  # few samples are beats
            outputs[:, 1, :length],
            frames[:, :first_grade],
            frames[:, first_grade:] if self.graded else None,
        )

    def context(self) -> tuple[int, int]:
        """Measured: a missing sample spreads to every output that depends on it."""
        middle = MAX_REACH + WHOLE_SAMPLES
        phases = torch.arange(WHOLE_SAMPLES)
        signal = torch.zeros(WHOLE_SAMPLES, self.n_inputs, 2 * middle + WHOLE_SAMPLES)
        signal[phases, :, middle + phases] = torch.nan
        rows, places = self._checked(signal).isnan().any(1).nonzero(as_tuple=True)
        lags = torch.cat([places - middle - rows, torch.zeros(1, dtype=torch.long)])
        back, ahead = int(lags.max()), -int(lags.min())
        if max(back, ahead) > MAX_REACH:
            raise InputError(
                f"An output of {self.name} depends on samples more than {MAX_REACH} away, so a "
                "stream and a file would differ. Use no recurrence and no statistic of the whole."
            )
        if ahead > USUAL_AHEAD:
            _warn_once_of_lag(self.name, ahead)
        return back + self.stride, ahead + self.stride

    def _checked(self, signal: Tensor) -> Tensor:
        wanted = (len(signal), N_OUTPUTS, signal.shape[2])
        try:
            with torch.no_grad():
                outputs = self.own.eval()(signal)
        except RuntimeError as error:
            raise InputError(
                f"{self.name} fails on a signal of shape {tuple(signal.shape)} "
                f"({first_line(error)}). Let it take any multiple of {WHOLE_SAMPLES} samples."
            ) from error
        if not isinstance(outputs, Tensor) or outputs.shape != wanted:
            found = tuple(outputs.shape) if isinstance(outputs, Tensor) else type(outputs).__name__
            raise InputError(
                f"{self.name} gives {found} where a tensor of shape {wanted} is needed. "
                "Return (batch, n_outputs, samples)."
            )
        return outputs


@cache
def _warn_once_of_lag(name: str, ahead: int) -> None:
    log.warning("%s looks %d samples ahead: live verdicts will lag.", name, ahead)


def code_digest(name: str) -> str:
    """Of the named file, and of the user's others that it imports. Comments play no part."""
    modules, home = [_imported(name.rpartition(":")[0])], name.partition(".")[0]
    for module in modules:
        used = dict.fromkeys(map(inspect.getmodule, vars(module).values()))
        modules += [one for one in used if one and one not in modules and _is_own(one, home)]
    files = (Path(file) for one in modules if (file := one.__file__ or "").endswith(".py"))
    sources = (ast.unparse(ast.parse(file.read_bytes())) for file in files)
    return hashlib.sha256("\n".join(sources).encode()).hexdigest()


def _is_own(module: ModuleType, home: str) -> bool:
    """Of what is installed, only the network's own package counts."""
    file, package = getattr(module, "__file__", None), module.__name__.partition(".")[0]
    if not file or package in ("ecgml", "torch"):
        return False
    libraries = map(sysconfig.get_path, ("stdlib", "purelib", "platlib"))
    return package == home or not any(map(Path(file).is_relative_to, libraries))


def _named_class(name: str) -> type[nn.Module]:
    """From `package.module:Class`, or `file.py:Class`. A module may lie in the working folder."""
    home, _, attribute = name.rpartition(":")
    try:
        kind: Any = getattr(_imported(home), attribute)
    except (ImportError, AttributeError, OSError, SyntaxError, ValueError) as error:
        raise InputError(
            f"Cannot load network.module {name} ({first_line(error)}). "
            "Write it as my_net.py:MyNet, or as package.module:MyNet."
        ) from error
    if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
        raise InputError(f"network.module {name} is no torch.nn.Module. Name such a class.")
    return kind


def _imported(home: str) -> ModuleType:
    path = Path(home if home.endswith(".py") else f"{home.replace('.', '/')}.py").resolve()
    if not (home.endswith(".py") or path.is_file()):
        return importlib.import_module(home)
    spec = importlib.util.spec_from_file_location(f"ecgml_own_{path.stem}", path)
    assert spec
    assert spec.loader
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))  # it may import the files beside it
    try:
        spec.loader.exec_module(module)
    finally:
        sys.path.remove(str(path.parent))
    return module
