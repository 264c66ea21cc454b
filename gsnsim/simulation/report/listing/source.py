"""The text of a function, class or module, as it was written."""

import ast
import inspect
import io
import textwrap
import tokenize
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

WIDTH = 110
Rewrite = Callable[[ast.stmt], list[str] | None]
"""The lines to print in place of a statement, or None to print it as it is."""


class Declaration(NamedTuple):
    """An assignment or annotation in the body of a class or module."""

    name: str
    value: str
    note: str


def summary(thing: Any) -> list[str]:
    """The first paragraph of a docstring of its own."""
    text = inspect.cleandoc(thing.__doc__ or "").partition("\n\n")[0]
    return textwrap.wrap(text, WIDTH)


class Source:
    """`statements` is empty where the text is not at hand, as for a class typed at Python's prompt."""

    def __init__(self, thing: Any) -> None:
        self.statements: list[ast.stmt] = []
        self._text = ""
        # The last three: the file was edited since it was imported.
        with suppress(OSError, TypeError, SyntaxError, AttributeError, IndexError, tokenize.TokenError):
            text = inspect.getsource(thing)
            indented = text[:1] in " \t"  # dedenting fails on a string or comment at the margin
            self._text = f"if True:\n{text}" if indented else text
            tree: Any = ast.parse(self._text)
            if not inspect.ismodule(thing):
                tree = tree.body[0].body[0] if indented else tree.body[0]
            self.statements = tree.body[1:] if _is_text(tree.body[0]) else tree.body
        self.found = bool(self._text)

    @cached_property
    def nodes(self) -> list[ast.AST]:
        """All of the syntax, in the order of the text."""
        nodes = (node for statement in self.statements for node in ast.walk(statement))
        return sorted(nodes, key=lambda node: (getattr(node, "lineno", 0), getattr(node, "col_offset", 0)))

    @cached_property
    def declarations(self) -> list[Declaration]:
        """A note is the string under an assignment, or else the comment beside it."""
        tokens = tokenize.generate_tokens(io.StringIO(self._text if self.statements else "").readline)
        comments = {token.start[0]: token.string for token in tokens if token.type == tokenize.COMMENT}
        found = []
        for statement, following in zip(self.statements, [*self.statements[1:], None], strict=False):
            if not isinstance(statement, ast.Assign | ast.AnnAssign):
                continue
            note = comments.get(statement.end_lineno or 0, "").lstrip("# ")
            if isinstance(following, ast.Expr) and _is_text(following):
                note = ast.literal_eval(following.value)
            elif note.startswith(("noqa", "type:", "fmt:")):
                note = ""
            for target in statement.targets if isinstance(statement, ast.Assign) else [statement.target]:
                if isinstance(target, ast.Name):
                    value = ast.unparse(statement.value) if statement.value else ""
                    found.append(Declaration(target.id, value, " ".join(note.split())))
        return found

    def lines(self, rewrite: Rewrite) -> list[str]:
        """The statements with their comments. Those that have their lines to themselves are rewritten."""
        if not self.statements:
            return []
        lines = self._text.split("\n")
        first = self.statements[0]
        if self._beside(first)[0].strip():  # def f(): return 1
            return [ast.unparse(statement) for statement in self.statements]
        start = min(node.lineno for node in [first, *getattr(first, "decorator_list", [])]) - 1
        while lines[start - 1].lstrip().startswith("#"):
            start -= 1
        printed = [[line] for line in lines]
        done = 0
        for node in self.nodes:
            if not isinstance(node, ast.stmt) or node.lineno <= done:
                continue
            indent, comment = self._beside(node)
            if not indent.strip() and comment.strip()[:1] in "#" and (new := rewrite(node)) is not None:
                done = node.end_lineno or node.lineno
                printed[node.lineno - 1 : done] = [[] for _ in range(node.lineno - 1, done)]
                printed[node.lineno - 1] = [indent + line for line in new]
                if new:
                    printed[node.lineno - 1][0] += comment
        margin = self._beside(first)[0]
        return [line.removeprefix(margin) for part in printed[start:] for line in part if line.strip()]

    def text(self, node: ast.expr) -> str:
        """An expression on one line."""
        written = ast.get_source_segment(self._text, node)
        return written if written and "\n" not in written else ast.unparse(node)

    def _beside(self, node: ast.stmt) -> tuple[str, str]:
        """What stands before a statement on its first line, and after it on its last."""
        lines = self._text.encode().split(b"\n")  # columns count bytes
        before = lines[node.lineno - 1][: node.col_offset]
        return before.decode(), lines[(node.end_lineno or node.lineno) - 1][node.end_col_offset :].decode()


def _is_text(statement: ast.stmt) -> bool:
    match statement:
        case ast.Expr(ast.Constant(str())):
            return True
    return False
