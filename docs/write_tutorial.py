"""Run tutorial.md, and rewrite its output and figures: python docs/write_tutorial.py"""

import contextlib
import io
import re
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from typer.testing import CliRunner

from walkers.cli.main import app

PAGE = Path(__file__).with_name("tutorial.md")
FILES = PAGE.with_suffix("")
FIGURE_WIDTH = 1100


def output_of_commands(commands: str) -> str:
    printed = ""
    for line in re.findall(r"^walkers ([^#\n]*)", commands.replace("\\\n", ""), re.MULTILINE):
        command, _, file = line.partition(">")
        done = CliRunner().invoke(app, command.split(), catch_exceptions=False)
        if done.exit_code:
            raise RuntimeError(f"walkers {line} failed:\n{done.output}")
        if file:
            Path(file.strip()).write_text(done.stdout, "utf-8")
        printed += done.stdout
    return printed


def output_of_python(code: str) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, {})
    return printed.getvalue()


def with_fresh_output(page: str, folder: Path) -> str:
    """Run the page's blocks of code in `folder`, and renew the text block after each."""
    output_of = {"sh": output_of_commands, "python": output_of_python}

    def renew(block: re.Match[str]) -> str:
        printed = output_of[block["language"]](block["code"])
        return f"{block['fenced']}\n```text\n{printed}```\n" if block["shown"] else block[0]

    shutil.copytree(FILES, folder, ignore=shutil.ignore_patterns("*.png"), dirs_exist_ok=True)
    fenced = r"(?P<fenced>```(?P<language>sh|python)\n(?P<code>.*?)```\n)"
    blocks = rf"{fenced}(?P<shown>\n```text\n.*?```\n)?"
    with contextlib.chdir(folder):
        return re.sub(blocks, renew, page, flags=re.DOTALL)


def save_small(figure: Path, file: Path) -> None:
    with Image.open(figure) as image:
        image.thumbnail((FIGURE_WIDTH, FIGURE_WIDTH), Image.Resampling.LANCZOS)
        image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(file, optimize=True)


def main() -> None:
    page = PAGE.read_text("utf-8")
    with tempfile.TemporaryDirectory() as scratch:
        page = with_fresh_output(page, Path(scratch))
        for name in re.findall(r"\(tutorial/(\w+\.png)\)", page):
            save_small(Path(scratch, name), FILES / name)
    PAGE.write_text(page, "utf-8", newline="\n")


if __name__ == "__main__":
    main()
