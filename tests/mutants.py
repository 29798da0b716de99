"""Changes the safety and control code one place at a time, and checks that a test notices: make mutants

Arguments narrow it to some files. The operators are Cosmic Ray's, with three of our own. A mutant is never written to
disk: a forked child imports it. A survivor needs a test, or a reason in mutants.toml.
"""

import importlib.machinery
import multiprocessing
import os
import signal
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

import parso
import pytest
from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.operators.operator import Operator

ROOT = Path(__file__).parents[1]
PLAN = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
TIMEOUT_S = 120
# `<` for `<=` is left out: on times and poses, which are floats, no test could tell the two apart.
SWAPS = {
    "Binary": "Add_Sub Sub_Add Mul_Div Div_Mul BitAnd_BitOr BitOr_BitAnd",
    "Comparison": "Lt_GtE LtE_Gt Gt_LtE GtE_Lt Eq_NotEq NotEq_Eq Is_IsNot IsNot_Is",
    "Unary": "Delete_Not Delete_USub Delete_Invert",
}
OTHERS = "ReplaceTrueWithFalse ReplaceFalseWithTrue ReplaceAndWithOr ReplaceOrWithAnd ZeroIterationForLoop"


class LeafOperator(Operator):
    """Replaces one token by what `other` makes of it."""

    def mutation_positions(self, node):
        if isinstance(node, parso.tree.Leaf) and self.other(node):
            yield node.start_pos, node.end_pos

    def mutate(self, node, index):
        node.value = self.other(node)
        return node

    @classmethod
    def examples(cls):
        return ()


class DoubleNumber(LeafOperator):
    """Adding 1 to 0.12 would be too easy to notice."""

    def other(self, leaf):
        return leaf.type == "number" and repr(2 * eval(leaf.value) or 1)


class SwapExtreme(LeafOperator):
    """Bounds are mostly made of these."""

    def other(self, leaf):
        return leaf.type == "name" and {"min": "max", "max": "min", "any": "all", "all": "any"}.get(leaf.value)


class DropStatement(Operator):
    """A call, an assignment to a field, or an `if` with no `else`, inside a function."""

    def mutation_positions(self, node):
        is_plain_if = node.type == "if_stmt" and len(node.children) == 4
        is_simple = node.type == "simple_stmt" and node.children[0].type in ("atom_expr", "expr_stmt")
        acts = is_simple and (node.children[0].type == "atom_expr" or node.get_first_leaf().value == "self")
        if (
            (is_plain_if or acts)
            and (function := node.search_ancestor("funcdef"))
            and function.name.value != "__init__"
        ):
            yield node.start_pos, node.end_pos

    def mutate(self, node, index):
        return parso.python.tree.Name("pass\n", node.start_pos, node.get_first_leaf().prefix)

    @classmethod
    def examples(cls):
        return ()


def operators():
    names = [f"Replace{kind}Operator_{swap}" for kind, swaps in SWAPS.items() for swap in swaps.split()]
    theirs = [plugins.get_operator(f"core/{name}")() for name in names + OTHERS.split()]
    return [*theirs, DoubleNumber(), SwapExtreme(), DropStatement()]


class Mutant(NamedTuple):
    """One file with one change."""

    file: str
    line: int
    change: str  # how a reason names it
    source: str


def is_in_scope(node, functions):
    function = node.search_ancestor("funcdef")
    return not functions or function is None or function.name.value in functions


def mutants_of(file, functions):
    source = (ROOT / file).read_text()
    lines, nodes = source.splitlines(), list(ast_nodes(get_ast(source)))
    for operator in operators():
        places = [(node, start) for node in nodes for start, _ in operator.mutation_positions(node)]
        for occurrence, (node, (line, _)) in enumerate(places):
            if is_in_scope(node, functions):
                changed = mutate_code(source, operator, occurrence)
                before, after = (text[line - 1].split("  #")[0].strip() for text in (lines, changed.splitlines()))
                if "| None" not in before or "& None" not in after:  # types do nothing
                    yield Mutant(file, line, after if after != "pass" else f"without: {before}", changed)


def survives(mutant):
    """Runs in a child of its own, in which nothing of the project has been imported yet."""
    get_code = importlib.machinery.SourceFileLoader.get_code

    def mutated_code(loader, name):
        if Path(loader.path).resolve() == ROOT / mutant.file:
            return compile(mutant.source, loader.path, "exec")
        return get_code(loader, name)

    if (child := os.fork()) == 0:
        importlib.machinery.SourceFileLoader.get_code = mutated_code
        signal.alarm(TIMEOUT_S)
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        options = ["-x", "--tb=no", "-p", "no:cacheprovider", "-p", "no:timeout", "--hypothesis-profile=mutants"]
        os._exit(pytest.main([*options, *PLAN["files"][mutant.file]["tests"]]))
    return os.waitpid(child, 0)[1] == 0


def preload():
    """Import the libraries once for all children."""
    importlib.import_module("tests.conftest")
    importlib.import_module("hypothesis.stateful")
    for name in [name for name in sys.modules if name.partition(".")[0] in ("myoedge", "tests", "benchmarks")]:
        del sys.modules[name]


def main(*files):
    os.chdir(ROOT)
    preload()
    is_whole = not files
    files = files or list(PLAN["files"])
    mutants = [mutant for file in files for mutant in mutants_of(file, PLAN["files"][file].get("functions"))]
    with multiprocessing.get_context("fork").Pool() as pool:
        unchanged = [Mutant(file, 0, "", (ROOT / file).read_text()) for file in files]
        if not all(pool.map(survives, unchanged, 1)):
            sys.exit("The tests fail without any mutant.")
        survivors = [mutant for mutant, lives in zip(mutants, pool.map(survives, mutants, 1), strict=True) if lives]
    excused = [part for entry in PLAN["reasons"] for part in entry["changes"]]
    unexplained = sorted(mutant[:3] for mutant in survivors if not any(part in mutant.change for part in excused))
    stale = [part for part in excused if is_whole and not any(part in mutant.change for mutant in survivors)]
    for file, line, change in unexplained:
        print(f"{file}:{line}: {change}")
    for part in stale:
        print(f"No survivor needs this reason any more: {part}")
    print(f"{len(mutants)} mutants, {len(survivors)} survived, {len(unexplained)} of them without a reason")
    return bool(unexplained or stale)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
