"""What MkDocs needs beyond docs/, whose pages are written to read as well on a git host.

The README becomes the front page, a linked file from elsewhere in the project gets a page, the API reference is made
from each package's `__all__`, and formulas become MathML, so that the site needs no network.
"""

import html
import posixpath
import re
import tempfile
from importlib import import_module
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
PACKAGES = (
    "data",
    "solvers",
    "models",
    "doe",
    "estimation",
    "driver",
    "driver.campaign",
    "driver.bench",
    "driver.study",
)
_LINK = re.compile(r"(?<=\]\()(?!\w+:|#)[^)#\s]+")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_PICTURES = (".png", ".svg", ".jpg")
_installed = tempfile.TemporaryDirectory()
_sources = {}  # for each page, its file's path in the project


@event_priority(100)
def on_config(config):
    # mkdocstrings reads the source, and must find the folders under their installed names.
    namespace = Path(_installed.name, "celldoe")
    if not namespace.exists():
        namespace.mkdir()
        for layer in {package.split(".")[0] for package in PACKAGES}:
            (namespace / layer).symlink_to(ROOT / layer)
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [_installed.name]
    config.nav.append({"API reference": [{f"celldoe.{package}": f"api/{package}.md"} for package in PACKAGES]})


def on_files(files, config):
    _sources.clear()
    waiting = ["README.md", *(f"docs/{file.src_uri}" for file in files.documentation_pages())]
    while waiting:
        source = waiting.pop()
        if (place := _place(source)) in _sources or not (ROOT / source).exists():  # MkDocs reports a dead link
            continue
        _sources[place] = source
        if place not in files.src_uris:
            files.append(File.generated(config, place, content=_content(source)))
        if source.endswith(".md"):
            waiting += [_resolved(source, link) for link in _LINK.findall((ROOT / source).read_text("utf-8"))]
    documented = []
    for package in PACKAGES:
        files.append(File.generated(config, f"api/{package}.md", content=_reference(package, documented)))


def on_page_markdown(markdown, page, **_):
    place = page.file.src_uri
    if not (source := _sources.get(place, "")).endswith(".md"):
        return markdown
    return _LINK.sub(lambda link: posixpath.relpath(_place(_resolved(source, link[0])), Path(place).parent), markdown)


def on_page_content(content, **_):
    def mathml(formula):
        return convert(html.unescape(formula[2]), display="block" if formula[1] == "div" else "inline")

    return _FORMULA.sub(mathml, content)


def _resolved(source, link):
    return posixpath.normpath(posixpath.join(posixpath.dirname(source), link))


def _place(source):
    """Where a file of the project stands in the site."""
    if source == "README.md":
        return "index.md"
    if source.startswith("docs/"):
        return source.removeprefix("docs/")
    return f"project/{source}" + ("" if source.endswith((".md", *_PICTURES)) else ".md")


def _content(source):
    path = ROOT / source
    if path.is_dir():
        names = sorted(entry.name for entry in path.iterdir() if not entry.name.startswith(("_", ".")))
        return f"# {source}\n\n" + "".join(f"- `{name}`\n" for name in names)
    if source.endswith((".md", *_PICTURES)):
        return path.read_bytes()
    return f"# {source}\n\n````{path.suffix[1:]}\n{path.read_text('utf-8')}````\n"


def _reference(package, documented):
    """A name that several packages offer is described under the first."""
    module = import_module(f"celldoe.{package}")
    parts = [f"# celldoe.{package}", module.__doc__]
    for name in module.__all__:
        if not any(getattr(module, name) is known for known in documented):
            documented.append(getattr(module, name))
            parts.append(f"::: celldoe.{package}.{name}")
    return "\n\n".join(parts)
