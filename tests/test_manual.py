"""Every pointer to a page of the manual leads somewhere."""

import re

import pytest

from tests.needs import PROJECT

PAGES = [PROJECT / "README.md", PROJECT / "benchmarks/README.md", *PROJECT.glob("docs/**/*.md")]
FOLDERS_THAT_NAME_PAGES = ["acquisd", "simulators", "benchmarks", "config", "scripts", "systemd"]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(link, page):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: str(page.relative_to(PROJECT)))
def test_relative_links_and_their_anchors_resolve(page):
    links = re.findall(r'(?:\]\(|src=")([^)"]+)', prose(page))
    assert [link for link in links if "://" not in link and not resolves(link, page)] == []


def test_pages_that_code_and_examples_name_exist():
    named = {
        (str(path.relative_to(PROJECT)), link)
        for folder in FOLDERS_THAT_NAME_PAGES
        for path in (PROJECT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
        for link in re.findall(r"\bdocs/[\w./#-]*\w", path.read_text("utf-8", errors="replace"))
    }
    assert named
    assert {each for each in named if not resolves(each[1], PROJECT / "README.md")} == set()


def test_tests_and_scripts_that_the_manual_names_exist():
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    named = set(re.findall(r"(?<![\w/])(?:tests|benchmarks|scripts)/[\w./-]*\w", text))
    assert named
    assert {path for path in named if not (PROJECT / path).exists()} == set()
