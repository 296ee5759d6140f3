from typing import Annotated

import typer

from intradyne.cli.console import emit_json, show
from intradyne.cli.options import AsJson
from intradyne.core.errors import InputError, suggest


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", show_default=False)] = None,
    as_json: AsJson = False,
) -> None:
    """List the example studies, or print one to start your own from."""
    from intradyne.report.content import Table
    from intradyne.study.files import examples

    texts = {each: path.read_text("utf-8") for each, path in examples().items()}
    if name is not None and name not in texts:
        raise InputError(f"there is no such example. {suggest(name, texts)}", name)
    summaries = [[each, text.partition("\n")[0].lstrip("# ")] for each, text in texts.items()]
    if as_json:
        listed = [{"name": each, "summary": summary} for each, summary in summaries]
        emit_json({"name": name, "text": texts[name]} if name else {"examples": listed})
    elif name:
        print(texts[name], end="")
    else:
        show([Table("", ["example", "what it shows"], summaries)])
