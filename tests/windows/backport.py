"""Adapts a copy of safegen to Python 3.14, the newest version for Windows that conda-forge has."""

import ast

# Python 3.15 has this type built in.
SITE_CUSTOMIZATION = "import builtins\nfrom frozendict import frozendict\nbuiltins.frozendict = frozendict\n"


class _Backport(ast.NodeTransformer):
    def visit_Import(self, node):
        """Make a lazy import eager. It may name an optional package, which is an error only when it is used."""
        if not node.is_lazy:
            return node
        node.is_lazy = 0
        (statement,) = ast.parse("try: pass\nexcept ModuleNotFoundError: pass").body
        statement.body = [node]
        return statement

    def visit_ListComp(self, node):
        """Replace unpacking in a comprehension by a further loop."""
        self.generic_visit(node)
        if isinstance(node.elt, ast.Starred):
            node.generators.append(ast.comprehension(ast.Name("_item", ast.Store()), node.elt.value, [], 0))
            node.elt = ast.Name("_item")
        return node

    visit_ImportFrom = visit_Import
    visit_SetComp = visit_GeneratorExp = visit_ListComp


def backport_package(directory):
    for path in directory.rglob("*.py"):
        path.write_text(ast.unparse(_Backport().visit(ast.parse(path.read_bytes()))))
    (directory / "sitecustomize.py").write_text(SITE_CUSTOMIZATION)
