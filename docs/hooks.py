"""Lets MkDocs build pages whose links are written for the repository."""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File

DOCS = Path(__file__).resolve().parent
OUTSIDE = {
    "index.md": DOCS.parent / "README.md",
    "contributing.md": DOCS.parent / "CONTRIBUTING.md",
}
LINK = re.compile(r"\[(?P<text>[^\[\]]*)\]\((?P<path>[\w./-]+)(?P<anchor>#[^)]*|)\)")


def on_files(files, config):
    for name, source in OUTSIDE.items():
        files.append(File.generated(config, name, abs_src_path=str(source)))
    return files


def on_page_markdown(markdown, page, **_):
    source, shown_in = Path(page.file.abs_src_path).resolve(), (DOCS / page.file.src_uri).parent
    moved = {path: DOCS / name for name, path in OUTSIDE.items()}

    def relinked(link):
        target = (source.parent / link["path"]).resolve()
        target = moved.get(target, target)
        if target.exists() and not target.is_relative_to(DOCS):  # source code is not in the site
            return link["text"]
        path = Path(os.path.relpath(target, shown_in)).as_posix()
        return f"[{link['text']}]({path}{link['anchor']})"

    return LINK.sub(relinked, markdown)
