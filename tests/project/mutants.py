"""Small deliberate faults in Python source: changed operators, comparisons and constants."""

import ast
import copy
import difflib
from dataclasses import dataclass

SWAPS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.Pow: ast.Mult,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.And: ast.Or,
    ast.Or: ast.And,
    # Between floats, < and <= almost never differ, so a comparison is reversed instead.
    ast.Lt: ast.GtE,
    ast.LtE: ast.Gt,
    ast.Gt: ast.LtE,
    ast.GtE: ast.Lt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.Is: ast.IsNot,
    ast.IsNot: ast.Is,
    ast.In: ast.NotIn,
    ast.NotIn: ast.In,
}


@dataclass(frozen=True)
class Mutant:
    path: str
    original: str
    node: ast.AST
    replacement: ast.AST
    lines: range
    """The lines of the statement that holds the fault."""

    @property
    def source(self):
        lines, node = self.original.encode().splitlines(keepends=True), self.node
        # Columns count bytes.
        before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
        after = b"".join(lines[node.end_lineno - 1 :])[node.end_col_offset :]
        text = ast.unparse(self.replacement)
        if isinstance(node, ast.expr) and not isinstance(node, ast.Constant):
            text = f"({text})"
        return before.decode() + text + after.decode()

    @property
    def diff(self):
        texts = (text.splitlines(keepends=True) for text in (self.original, self.source))
        return "".join(difflib.unified_diff(*texts, self.path, self.path, n=1))


def mutants_of(path, source):
    """Yield every mutant of a module. Annotations and formatted strings are left alone."""

    def visit(node, lines):
        if isinstance(node, ast.stmt):
            end = node.body[0].lineno - 1 if hasattr(node, "body") else node.end_lineno
            lines = range(node.lineno, max(end, node.lineno) + 1)
        for target, replacement in changes(node):
            yield Mutant(path, source, target, replacement, lines)
        types = getattr(node, "annotation", None), getattr(node, "returns", None)
        for child in ast.iter_child_nodes(node):
            if child not in types and not isinstance(child, ast.JoinedStr | ast.pattern):
                yield from visit(child, lines)

    return visit(ast.parse(source), range(0))


def changes(node):
    """Yield each part of a node that can be changed, with what to put in its place."""
    match node:
        case ast.BinOp() | ast.AugAssign() | ast.BoolOp() if type(node.op) in SWAPS:
            yield node, changed(node, op=SWAPS[type(node.op)]())
        case ast.Compare(ops=ops):
            for place, op in enumerate(ops):
                yield node, changed(node, ops=[*ops[:place], SWAPS[type(op)](), *ops[place + 1 :]])
        case ast.UnaryOp(op=ast.Not() | ast.USub() | ast.Invert()):
            yield node, node.operand
        case ast.Constant(value=bool(value)):
            yield node, ast.Constant(not value)
        case ast.Constant(value=int() | float() | complex() as value):
            yield node, ast.Constant(2 * value or value + 1)
        case ast.If() | ast.IfExp():
            yield node.test, ast.Constant(False)
    if isinstance(node, ast.BoolOp):
        for dropped in node.values:
            kept = [value for value in node.values if value is not dropped]
            yield node, changed(node, values=kept)


def changed(node, **parts):
    node = copy.copy(node)
    vars(node).update(parts)
    return node
