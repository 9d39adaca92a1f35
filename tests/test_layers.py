"""How methods meet: what the import rules in pyproject.toml cannot say, and the table of kinds."""

import ast
import inspect
from pathlib import Path

import xqr
from tests.variants import VARIANTS
from xqr.accessor import FUNCTIONS
from xqr.cli.commands.predict import predict
from xqr.methods.kinds import KINDS

METHODS = Path(xqr.__file__).parent / "methods"


def test_few_imports_run_between_methods():
    between = []
    for path in METHODS.rglob("*.py"):
        own = path.relative_to(METHODS).with_suffix("").parts[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            parts = (node.module or "").split(".") if isinstance(node, ast.ImportFrom) else []
            if parts[:2] == ["xqr", "methods"] and parts[2:3] != [own]:
                between.append((path.name, node.module))
    assert 0 < len(between) < 15, between


def test_every_kind_has_a_variant_and_a_public_maker():
    assert {variant.model.attrs["xqr_model"] for variant in VARIANTS} == set(KINDS)
    assert {kind.made_by for kind in KINDS.values()} <= set(FUNCTIONS)


def test_predict_and_its_command_show_the_options_of_every_kind():
    options = {name for kind in KINDS.values() for name in kind.options}
    assert set(inspect.signature(xqr.predict).parameters) == {"model", "x", *options}
    assert options <= {parameter.name for parameter in predict.params}
