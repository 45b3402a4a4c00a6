"""Does what the tutorial tells its reader to, in the current folder."""

import io
import re
import shlex
from contextlib import redirect_stderr, redirect_stdout

from ecgml.cli import main
from helpers import ROOT


def follow():
    """Return the reader's Python names, and each output that the page shows with the true one."""
    names, outputs, printed = {}, [], io.StringIO()
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "text":
            outputs.append((code, printed.getvalue()))
            continue
        with redirect_stdout(printed := io.StringIO()), redirect_stderr(printed):
            try:
                if language == "python":
                    exec(code, names)
                else:
                    main(shlex.split(code.replace("\\\n", " "))[1:])
            except SystemExit as stopped:
                assert not stopped.code, printed.getvalue()  # noqa: PT017
    return names, outputs
