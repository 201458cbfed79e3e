"""Finding text for users that Slicer's language packs could not translate. As a script: list it for the given files."""

import ast
import re
import sys
from pathlib import Path

from dagmf.i18n import marked_in

EXEMPTION = "# no tr"
# Two words in a row, or a word beside a placeholder.
_PROSE = re.compile(
    r"(?<![\w/.=#<-])[A-Za-z][a-z]*[,:;]? ([a-z]{2,}|\{\})|\{\}[,:;]? [a-z]{3,}|[A-Za-z]{2,} [A-Z][a-z]"
)
# What only programmers read.
_INTERNAL = re.compile(
    r"(logging|warnings|re|subprocess)\.\w+|(Assertion|Attribute|Index|Key|NotImplemented|Runtime|Type|Value)Error"
    r"|translate|.*\.(connect|disconnect|SetConversionParameter|GetConversionParameter|[GS]etAttribute|[GS]etTag)"
    r"|.*\.(setStyleSheet|startswith|endswith)"
)


def is_marking(node):
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == "_"


def is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def unmarked(source):
    """The string literals and f-strings that read like prose, and are not passed to ``_``."""
    lines = source.splitlines()

    def visit(node):
        if isinstance(node, ast.Assert) or is_marking(node) or (isinstance(node, ast.Expr) and is_text(node.value)):
            return
        if isinstance(node, ast.Call) and _INTERNAL.fullmatch(ast.unparse(node.func)):
            return
        if is_text(node) or isinstance(node, ast.JoinedStr):
            text = "".join(part.value if is_text(part) else "{}" for part in getattr(node, "values", [node]))
            exempt = any(EXEMPTION in line for line in lines[node.lineno - 1 : node.end_lineno])
            if _PROSE.search(re.sub(r"\{[^{}]*\}", "{}", text)) and not exempt:
                yield node
            return
        for child in ast.iter_child_nodes(node):
            yield from visit(child)

    return list(visit(ast.parse(source)))


def faults(source):
    """Line numbers, each with what is wrong there."""
    tree = ast.parse(source)
    found = [(node.lineno, f"not marked: {ast.unparse(node)[:70]}") for node in unmarked(source)]
    extracted = marked_in(source)
    for node in filter(is_marking, ast.walk(tree)):
        written = ast.get_source_segment(source, node)[2:-1].strip()
        if len(node.args) != 1 or not is_text(node.args[0]) or node.args[0].value not in extracted:
            found.append((node.lineno, "_() takes one plain literal, without a comma or comment after it"))
        elif written[0] != written[-1] or re.search(rf"{written[0]}\s*\)", written):
            found.append((node.lineno, "Slicer's extractor needs the same quote at both ends, and none before a ')'"))
    for scope in ast.walk(tree):
        if isinstance(scope, ast.FunctionDef | ast.Lambda | ast.ListComp | ast.DictComp | ast.GeneratorExp):
            nodes = list(ast.walk(scope))
            hidden = any(
                (isinstance(node, ast.Name) and node.id == "_" and isinstance(node.ctx, ast.Store))
                or (isinstance(node, ast.arg) and node.arg == "_")
                for node in nodes
            )
            if hidden and any(map(is_marking, nodes)):
                found.append((scope.lineno, "a variable named _ hides the translating function"))
    return sorted(found)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        for line, fault in faults(Path(name).read_text(encoding="utf-8")):
            print(f"{name}:{line}: {fault}")
