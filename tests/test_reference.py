"""Every public name is documented in full, and the manual's circuits are today's."""

import inspect
import re
from pathlib import Path

import pytest
from PIL import Image

from docs.tools.circuits import circuits, description
from docs.tools.public import is_property, public_members, public_names
from docs.tools.reference import escaped, topics, typeset

DOCS = Path(__file__).parents[1] / "docs"
NAMES = public_names()
MEMBERS = {
    f"{name}.{member_name}": member
    for name, kind in NAMES.items()
    if inspect.isclass(kind)
    for member_name, member in public_members(kind).items()
}


def callable_named(name):
    owner, _, member = name.rpartition(".")
    return NAMES[name] if name in NAMES else getattr(NAMES[owner], member)


def gaps(value):
    """What a function's, a class's or a method's docstring lacks."""
    text = (value.__doc__ if inspect.isclass(value) else inspect.getdoc(value)) or ""
    lacking = [] if ">>> " in text else ["an example"]
    if inspect.isclass(value) and not inspect.isfunction(value.__init__):
        return lacking  # an exception that takes only its message
    signature = inspect.signature(value)
    for name in signature.parameters:
        if name != "self" and not re.search(rf"^\s+\**{name}: ", text, re.MULTILINE):
            lacking.append(f"the argument {name}")
    returns = not inspect.isclass(value) and signature.return_annotation not in (None, "None")
    return lacking + ["what it returns"] * (returns and "Returns:" not in text)


@pytest.mark.parametrize("name", [*NAMES, *(n for n, m in MEMBERS.items() if not is_property(m))])
def test_a_docstring_has_the_arguments_the_result_and_an_example(name):
    assert gaps(callable_named(name)) == []


def test_gaps_are_found():
    def bare(size: int) -> int:
        """Says nothing of its size."""

    assert gaps(bare) == ["an example", "the argument size", "what it returns"]


def test_every_property_is_described():
    assert [name for name in MEMBERS if not inspect.getdoc(callable_named(name))] == []


def test_the_reference_has_one_place_for_every_public_name():
    listed = topics((DOCS / "api.md").read_text(encoding="utf-8")).values()
    assert sorted(name for names in listed for name in names) == sorted(NAMES)


def test_kets_are_escaped_and_code_is_not():
    assert escaped("|0⟩, μ* and coef_ in ``a | b_``") == r"\|0⟩, μ\* and coef\_ in ``a | b_``"


def test_subscripts_are_set_and_names_are_not():
    assert typeset("Q_i or ``Q_i``, max_gates, ρ^(-1/2)") == (
        r"Q\ :sub:`i`\  or ``Q_i``, max_gates, ρ\ :sup:`-1/2`"
    )


def test_the_figures_show_the_circuits_as_they_are():
    for name, (tape, _) in circuits().items():
        with Image.open(DOCS / "figures" / f"{name}.png") as figure:
            assert figure.text["gates"] == description(tape), "Run make figures."
