import ast

from tests.project.mutants import mutants_of

SOURCE = """def κ(λ: float | None, b) -> int | None:
    if λ and not b:
        b -= λ < 3
    return f"{λ + b}", "text"
"""
FAULTS = [
    (2, "λ and not b", "False"),
    (2, "λ and", "λ or"),
    (2, "λ and", ""),
    (2, " and not b", ""),
    (2, "not b", "b"),
    (3, "-=", "+="),
    (3, "<", ">="),
    (3, "3", "6"),
]


def test_each_kind_of_fault_is_planted_and_nothing_else_changes():
    planted = [(*each.lines, ast.dump(ast.parse(each.source))) for each in mutants_of("a", SOURCE)]
    assert planted == [(n, ast.dump(ast.parse(SOURCE.replace(*edit)))) for n, *edit in FAULTS]
