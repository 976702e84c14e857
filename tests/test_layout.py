"""The rules that keep the package readable."""

import ast
from collections import Counter
from pathlib import Path

import pytest

import fdml_pl

PACKAGE = Path(fdml_pl.__file__).parent
CLASSES = [
    (path, node)
    for path in PACKAGE.rglob("*.py")
    for node in ast.parse(path.read_text(encoding="utf-8")).body
    if isinstance(node, ast.ClassDef)
]


def test_no_folder_holds_more_than_15_modules():
    sizes = Counter(path.parent for path in PACKAGE.rglob("*.py") if not path.match("__*"))
    assert [folder for folder, size in sizes.items() if size > 15] == []


def test_no_two_shared_classes_have_one_name():
    names = Counter(node.name for _, node in CLASSES if not node.name.startswith("_"))
    assert [name for name, count in names.items() if count > 1] == []


def test_every_exception_lives_in_errors():
    homes = {
        path.name
        for path, node in CLASSES
        if any(ast.unparse(base).endswith(("Error", "Exception", "Warning")) for base in node.bases)
    }
    assert homes == {"errors.py"}


#: What shows the call stack or a closure, or changes an object's class.
PRYING = {
    "_getframe", "currentframe", "walk_stack", "extract_stack", "getouterframes", "f_back",
    "f_globals", "f_locals", "tb_frame", "getclosurevars", "__closure__", "__code__", "__class__",
}  # fmt: skip
OF_NAMED_TUPLES = {"_replace", "_asdict", "_make", "_fields"}
#: Private attributes of PennyLane's base classes, which a subclass could reach through ``self``.
INHERITED = {"_hyperparameters", "_pauli_rep", "_batch_size", "_prng_key", "_rng", "_shots"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def trespasses(tree, own):
    """The uses of the stack, and of private names that are not among the package's ``own``."""
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(attr=name) if name in PRYING or (
                is_private(name) and name not in own
            ):
                yield name
            case ast.Attribute(ast.Name("inspect"), "stack" | "trace"):
                yield "inspect." + node.attr
            case ast.Attribute(ctx=ast.Store()) if ast.unparse(node).startswith("qp."):
                yield ast.unparse(node)
            case ast.Call(
                ast.Name("getattr" | "setattr" | "hasattr") | ast.Attribute(attr="get"), arguments
            ):
                texts = [one.value for one in arguments[:2] if isinstance(one, ast.Constant)]
                yield from (one for one in map(str, texts) if is_private(one) and one not in own)
            case ast.ImportFrom(module, names) if not module.startswith(("fdml_pl", "__future__")):
                parts = [*module.split("."), *(one.name for one in names)]
                yield from (one for one in parts if is_private(one) or one in PRYING)
            case ast.ClassDef(bases=bases) if any("qp." in ast.unparse(one) for one in bases):
                used = {one.attr for one in ast.walk(node) if isinstance(one, ast.Attribute)}
                yield from used & INHERITED


def defined(tree):
    for node in ast.walk(tree):
        match node:
            case ast.FunctionDef(name) | ast.Attribute(ast.Name("self"), name, ast.Store()):
                yield name
            case ast.Name(name, ast.Store()):
                yield name


def test_only_internals_touches_private_parts_or_the_stack():
    paths = [path for path in PACKAGE.rglob("*.py") if path.parent.name != "internals"]
    trees = {path: ast.parse(path.read_text(encoding="utf-8")) for path in paths}
    own = {folder: set(OF_NAMED_TUPLES) for folder in {path.parent for path in paths}}
    for path, tree in trees.items():
        own[path.parent].update(defined(tree))
    found = {
        (path.name, name)
        for path, tree in trees.items()
        for name in trespasses(tree, own[path.parent])
    }
    assert found == set()


@pytest.mark.parametrize(
    "code",
    [
        "device._prng_key = None",
        "getattr(device, '_backend', None)",
        "vars(device).get('_backend')",
        "sys._getframe(1)",
        "inspect.stack()",
        "traceback.walk_stack(None)",
        "self.__class__ = Other",
        "qp.QNode.__call__ = note",
        "from pennylane.workflow._setup_transform_program import setup",
        "class Gate(qp.operation.Operation):\n  def f(self): self._hyperparameters = {}",
    ],
)
def test_a_trespass_is_found(code):
    tree = ast.parse(code)
    assert list(trespasses(tree, set(defined(tree))))
