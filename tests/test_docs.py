"""The examples in the docs run, and their links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from spikeport.cli import _parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:<!-- ([^>]*) -->\n+)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_pages_examples_run(page, tmp_path):
    """Python blocks run together. `<!-- file: NAME -->` saves a block; `<!-- run -->` runs one."""
    program = []
    for note, language, body in BLOCK.findall(page.read_text()):
        if note.startswith("file: "):
            (tmp_path / note.removeprefix("file: ")).write_text(body)
        elif language == "python" and note != "not run":
            program.append(body)
        elif note == "run":
            path = f"{Path(sys.executable).parent}:$PATH"
            shell(["bash", "-ec", f'PATH="{path}"\n{body}'], tmp_path)
    if program:
        (tmp_path / "example.py").write_text("\n".join(program))
        shell([sys.executable, "example.py"], tmp_path)


def shell(arguments, folder):
    done = subprocess.run(arguments, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_pages_command_lines_parse_and_its_links_exist(page):
    text = page.read_text()
    commands = "\n".join(body for _, language, body in BLOCK.findall(text) if language == "sh")
    for line in re.findall(r"^(?:spikeport|scripts/run) (.*)", commands.replace("\\\n", ""), re.M):
        assert _parser().parse_args(shlex.split(line, comments=True)).execute
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", text)):
        assert (page.parent / target).exists(), target
