"""`safegen audit SPEC TREE`."""

import argparse

from safegen.diagnostics import Diagnostic, SpecError, ToolError
from safegen.foxbms.model.battery import get_foxbms_version
from safegen.foxbms.rules import configuration
from safegen.foxbms.tree.audit import NOT_READ, audit_configuration
from safegen.foxbms.tree.configuration import read_configuration
from safegen.foxbms.tree.tree import open_tree
from safegen.model.readers.build import read_spec

__all__ = ["NOT_READ", "audit_tree"]


def audit_tree(args: argparse.Namespace) -> list[Diagnostic]:
    """Return the differences from the tree, even if the spec violates rules, or the errors if it cannot be read."""
    tree = open_tree(args.tree)
    diagnostics: list[Diagnostic] = []
    spec = read_spec(args.spec, diagnostics)
    if spec and not any(diagnostic.is_blocking for diagnostic in diagnostics):
        if not get_foxbms_version(spec):
            raise ToolError(f"{args.spec} does not describe foxBMS: it must extend a bundled spec, such as foxbms-1.11")
        diagnostics = [
            diagnostic for diagnostic in configuration.check_configuration(spec) if diagnostic.code == "missing-key"
        ]
    if spec is None or any(diagnostic.is_blocking for diagnostic in diagnostics):
        return diagnostics
    try:
        return audit_configuration(spec, read_configuration(tree, dict(args.defines), args.foxbms_version))
    except SpecError as error:
        return [error.diagnostic]
