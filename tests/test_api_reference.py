"""Every public name has a page, and every public member an entry and an example that the tests run."""

import doctest
import inspect
import re
import sys
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

from mdlstats import MDLResults
from tests.reference import classes, members, names_defined_by, public

DOCS = Path(__file__).parents[1] / "docs"
MEMBERS = {
    f"{path}.{name}": (cls, function)
    for path, cls in classes().items()
    for name, function in members(cls).items()
}
DOCUMENTED = public() | {path: function for path, (_, function) in MEMBERS.items()}
N_CLASSES = Counter(function for _, function in MEMBERS.values())


def page(path):
    return (DOCS / "api" / f"{path}.md").read_text("utf-8")


@cache
def collected(module):
    """The docstrings in which ``--doctest-modules`` finds examples."""
    return {test.docstring for test in doctest.DocTestFinder().find(sys.modules[module]) if test.examples}


@pytest.mark.parametrize("path", public())
def test_a_public_name_has_a_page_that_the_index_lists(path):
    assert re.search(rf"\.\. auto(function|class|exception):: {re.escape(path)}\b", page(path))
    index = (DOCS / "api.md").read_text("utf-8")
    assert f"(api/{path}.md)" in index and f"\napi/{path}\n" in index


def test_no_page_is_of_a_private_name():
    assert {file.stem for file in (DOCS / "api").glob("*.md")} == set(public())


@pytest.mark.parametrize("path", classes())
def test_a_classs_page_has_each_member(path):
    text = page(path)
    entries = re.findall(r"\.\. auto(?:method|property):: \w+\.(\w+)", text)
    entries += [name for line in re.findall(r":members: (.*)", text) for name in line.split(", ")]
    assert sorted(entries) == sorted(members(classes()[path]))


def test_each_member_of_the_results_is_in_one_table():
    assert sorted(re.findall(r"~MDLResults\.(\w+)", page("mdlstats.MDLResults"))) == sorted(
        members(MDLResults)
    )


@pytest.mark.parametrize("path", DOCUMENTED)
def test_there_is_an_example_that_the_tests_run(path):
    value = DOCUMENTED[path]
    assert "\nExamples\n--------\n" in inspect.cleandoc(value.__doc__ or "")
    homes = {value.__module__, MEMBERS[path][0].__module__} if path in MEMBERS else {value.__module__}
    assert any(value.__doc__ in collected(module) for module in homes)


@pytest.mark.parametrize("path", [path for path, value in DOCUMENTED.items() if inspect.isfunction(value)])
def test_each_parameter_is_described(path):
    function = DOCUMENTED[path]
    section = inspect.getdoc(function).partition("Parameters\n----------\n")[2].split("\n\n")[0]
    headings = [line.split(" : ")[0] for line in section.splitlines() if not line.startswith(" ")]
    described = {name.strip("*") for heading in headings for name in heading.split(", ")}
    ignored = {"self", "cls", "unknown"}
    assert described - ignored == set(inspect.signature(function).parameters) - ignored


@pytest.mark.extended
@pytest.mark.parametrize("path", [path for path, (_, function) in MEMBERS.items() if N_CLASSES[function] > 1])
def test_an_inherited_example_holds_on_each_page_that_shows_it(path):
    cls, function = MEMBERS[path]
    test = doctest.DocTestParser().get_doctest(function.__doc__, names_defined_by(cls), path, None, 0)
    assert not doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test).failed


def test_no_property_opens_with_a_colon():
    """Sphinx would take the words before it for the type."""
    for path, (cls, function) in MEMBERS.items():
        if isinstance(inspect.getattr_static(cls, function.__name__), property):
            assert ":" not in re.sub(r"(:\w+:)?`+.*?`+", "", function.__doc__.splitlines()[0]), path
