"""What PyInstaller cannot see: modules that are imported by name, and the files beside them.

Training and the server are left out, since they start Python again, and torch is gigabytes.
"""

from importlib.util import find_spec
from pathlib import Path

from PyInstaller.utils.hooks import collect_data_files

import ecgml
from ecgml.support.config import BUNDLED

_LEFT_OUT = ("training", "server", "freezing", "datasets.torch_adapter", "datasets.store")
_PACKAGE = Path(ecgml.__file__).parent


def _name(path: Path) -> str:
    return ".".join(path.relative_to(_PACKAGE).with_suffix("").parts).removesuffix(".__init__")


_MODULES = [name for name in map(_name, _PACKAGE.rglob("*.py")) if name[0] != "_"]
hiddenimports = [
    f"ecgml.{name}"
    for name in _MODULES
    if not name.startswith(_LEFT_OUT) and "node_modules" not in name
]
hiddenimports += [f"matplotlib.backends.backend_{kind}" for kind in ("agg", "pdf", "svg")]
hiddenimports += [name for name in ("bioread", "pyarrow.parquet") if find_spec(name.split(".")[0])]
excludedimports = ["torch", "lightning", "onnx", "sklearn", *(f"ecgml.{one}" for one in _LEFT_OUT)]
datas = collect_data_files("ecgml", includes=["weights/*", "*/templates/*", "live/page/*.*"])
datas += [(str(path), "ecgml/configs") for path in BUNDLED.glob("*.yaml")]
