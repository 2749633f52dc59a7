"""The manual's links lead somewhere, and the command lines that it shows use real commands and flags."""

import re
import shlex
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from typer.main import get_command

from sdnplace.main import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]

_FENCED = re.compile(r"^ *```.*?\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
_INLINE_CODE = re.compile(r"`([^`]+)`")
_LINK_TARGET = re.compile(r"\]\(([^)\s]+)")
_COMMAND_LINE = re.compile(r"\s*(?:\$ |mininet> )?(?:sudo |\w+=\S+ )*(?:\S*/)?sdnplace (.+)")

# Not "page", which is the fixture that marks a test as needing a browser.
each_page = pytest.mark.parametrize("path", PAGES, ids=lambda path: str(path.relative_to(ROOT)))


def prose(page):
    return _FENCED.sub("", page.read_text("utf-8"))


def anchors(page):
    """Return the anchors that GitHub gives the page's headings. A repeated heading gets a number."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    slugs = Counter(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)
    return {
        f"{slug}-{number}" if number else slug for slug, count in slugs.items() for number in range(count)
    }


def broken_links(page):
    broken = []
    for link in _LINK_TARGET.findall(_INLINE_CODE.sub("", prose(page))):
        parts = urlsplit(link)
        if parts.scheme:
            continue
        target = page.parent / unquote(parts.path) if parts.path else page
        if not target.exists() or (parts.fragment and parts.fragment not in anchors(target)):
            broken.append(link)
    return broken


def command_lines(page):
    """Return the words after `sdnplace` in each command of the page's code blocks and inline code."""
    blocks = [block.replace("\\\n", " ") for block in _FENCED.findall(page.read_text("utf-8"))]
    spans = [span.replace("\n", " ") for span in _INLINE_CODE.findall(prose(page))]
    commands = (one for code in blocks + spans for one in re.split(r"\n|&&|;| \| ", code))
    return [shlex.split(found[1], comments=True) for found in map(_COMMAND_LINE.match, commands) if found]


def unknown_words(words):
    command = get_command(app)
    while words and hasattr(command, "commands") and not words[0].startswith("-"):
        name, *words = words
        if name not in command.commands:
            return [name]
        command = command.commands[name]
    if command.context_settings.get("ignore_unknown_options"):
        return []  # `controller` passes its flags on to the framework.
    known = {"-h", "--help", *(flag for one in command.params for flag in (*one.opts, *one.secondary_opts))}
    flags = (word.partition("=")[0] for word in words if re.match(r"--?[a-z]", word))
    return [flag for flag in flags if flag not in known]


def wrong_commands(page):
    return [word for words in command_lines(page) for word in unknown_words(words)]


@each_page
def test_relative_links_and_anchors_resolve(path):
    assert broken_links(path) == []


@each_page
def test_commands_and_flags_exist(path):
    assert wrong_commands(path) == []


def test_the_readme_links_to_every_page():
    linked = {ROOT / link for link in _LINK_TARGET.findall(prose(ROOT / "README.md"))}
    assert set(PAGES) - linked == {ROOT / "README.md"}


def test_a_broken_link_is_found(tmp_path):
    (tmp_path / "other.md").write_text("# The `[switch:DPID]` keys\n```sh\n# comment\n```\n")
    page = tmp_path / "page.md"
    page.write_text(
        "# Top\n[a](#top) [b](other.md#the-switchdpid-keys) [c](https://example.org/) `[d](code)`\n"
        "[e](#bottom) ![f](gone.png) [`g`](other.md#comment)\n"
    )
    assert broken_links(page) == ["#bottom", "gone.png", "other.md#comment"]


def test_a_wrong_command_or_flag_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "```console\n"
        "$ sudo .venv/bin/sdnplace measure internet2 -k 4 \\\n  --flws 9  # --comment\n"
        "mininet> sdnplace stats\n"
        "cd ~/sdnplace && sdnplace plan internet2 --json --undo\n"
        "```\n"
        "Run `sdnplace --version`, or `sdnplace\nstatus --jsn`.\n"
    )
    assert wrong_commands(page) == ["--flws", "stats", "--undo", "--jsn"]
