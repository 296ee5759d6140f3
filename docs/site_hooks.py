"""For MkDocs: make the README the first page, and run each notebook to show its output."""

import ast
import base64
import contextlib
import io
import re
import tempfile
from pathlib import Path

import matplotlib as mpl
from matplotlib import pyplot
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
CELL = re.compile(r"^```python\n(.*?)^```\n", re.MULTILINE | re.DOTALL)


def on_files(files, config):
    readme = (ROOT / "README.md").read_text("utf-8")
    index = readme.replace("](docs/", "](").replace("[MIT](LICENSE)", "MIT")
    files.append(File.generated(config, "index.md", content=index))
    return files


def on_page_markdown(markdown, page, **_):
    if not page.file.src_uri.startswith("notebooks/"):
        return markdown
    mpl.use("Agg")
    names = {"__name__": "__main__"}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return CELL.sub(lambda cell: cell[0] + output_of(cell[1], names, page.file.name), markdown)


def output_of(source, names, title):
    """Run a cell as Jupyter would, and return what it shows as Markdown."""
    cell, value = ast.parse(source), None
    last = cell.body.pop() if isinstance(cell.body[-1], ast.Expr) else None
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(cell, title, "exec"), names)
        if last:
            value = eval(compile(ast.Expression(last.value), title, "eval"), names)
    shown = [f"```text\n{printed.getvalue()}```"] if printed.getvalue() else []
    if hasattr(value, "_repr_html_"):
        shown.append(f"<div>{value._repr_html_()}</div>")
    for number in pyplot.get_fignums():
        pyplot.figure(number).savefig(picture := io.BytesIO(), format="png", dpi=90)
        shown.append(
            f"![Plot](data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()})"
        )
    pyplot.close("all")
    return "".join(f"\n{each}\n" for each in shown)
