"""The manual: its tutorials run, its links lead somewhere, and its commands exist."""

import functools
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, language):
    return [code for kind, code in FENCED.findall(page.read_text()) if kind == language]


@pytest.mark.parametrize(
    ("name", "language", "program"),
    [
        ("README.md", "sh", ["bash", "-euc"]),
        ("docs/tutorial/first-study.md", "sh", ["bash", "-euc"]),
        ("docs/tutorial/python.md", "python", [sys.executable, "-c"]),
    ],
)
def test_a_tutorial_runs_and_prints_what_it_shows(name, language, program, tmp_path):
    page = ROOT / name
    script = "\n".join(code for code in blocks(page, language) if "pip install" not in code)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    ran = subprocess.run([*program, script], cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stdout + ran.stderr

    def words(text):
        """Last digits vary with the processor, and line breaks with the digits."""
        return re.sub(r"[-\s\d.+*]+", " ", text).strip()

    for shown in (part for output in blocks(page, "text") for part in output.split("…")):
        assert words(shown) in words(ran.stdout)


def links(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCED.sub("", page.read_text()))
    return [link.partition("#")[::2] for link in re.findall(r"\]\(([^)\s]+)\)", prose) if "://" not in link]


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in links(page):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", FENCED.sub("", target.read_text()), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", line.lower()).replace(" ", "-") for line in headings], path


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    assert {*PAGES[1:]} - {(index.parent / path).resolve() for path, _ in links(index)} == {index}


@functools.cache
def usage(*words):
    """The help of the command or subcommand that some `words` start with, or nothing if there is none."""
    ran = subprocess.run(
        [sys.executable, "-m", "gridshape", *words, "--help"], capture_output=True, text=True, check=False
    )
    return ran.stdout if ran.returncode == 0 else ""


@each_page
def test_commands_and_their_options_exist(page):
    text = re.sub(r"\\\n", " ", page.read_text())
    for name, rest in re.findall(r"^ *(?:\$ )?gridshape ([a-z]+)(.*)", code_of(text), re.MULTILINE):
        known = usage(name)
        assert known, f"gridshape {name}"
        if "\nCommands:" in known and rest.split() and rest.split()[0].isalpha():
            known += usage(name, rest.split()[0])
        assert set(re.findall(r" (--[a-z][a-z-]+)", rest)) <= set(re.findall(r"--[a-z-]+", known)), name + rest


def code_of(text):
    """A page's shell blocks, indented lines and inline code, each on lines of its own and without comments."""
    fenced = [code for kind, code in FENCED.findall(text) if kind in ("sh", "console")]
    prose = FENCED.sub("", text)
    code = "\n".join([*fenced, *re.findall(r"^    .*", prose, re.MULTILINE), *re.findall(r"`([^`]+)`", prose)])
    return re.sub(r" [#|&;].*", "", code)
