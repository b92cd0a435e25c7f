"""`safegen generate --into TREE`."""

import argparse
from collections.abc import Sequence

from safegen.compiler import CompilationResult
from safegen.diagnostics import ToolError
from safegen.files import has_different_content, replace_files
from safegen.foxbms.model.battery import get_foxbms_version
from safegen.foxbms.tree import drop_in
from safegen.foxbms.tree.tree import open_tree
from safegen.model.spec import Spec
from safegen.report.diagnostics import format_diagnostic
from safegen.report.terminal import format_count, print_stale_files


def _select_foxbms_spec(specs: Sequence[CompilationResult]) -> Spec:
    candidates = [result.valid_spec for result in specs if get_foxbms_version(result.valid_spec)]
    if len(candidates) != 1:
        raise ToolError(f"--into needs exactly one spec that extends foxbms-1.x, and there are {len(candidates)}")
    return candidates[0]


def generate_into(specs: Sequence[CompilationResult], args: argparse.Namespace) -> bool:
    spec = _select_foxbms_spec(specs)
    tree, defines = open_tree(args.into), dict(args.defines)
    planned_files = drop_in.plan_files(spec, tree)
    drop_in.require_version(spec, tree, defines, args.foxbms_version)
    if args.check:
        stale_paths = [path for path, content in planned_files.items() if has_different_content(path, content)]
        return print_stale_files(stale_paths, tree.root, "safegen generate --into")
    if not args.force and (errors := list(drop_in.report_hand_written_files(planned_files))):
        for error in errors:
            print(format_diagnostic(error))
        print("nothing was written; `safegen audit` lists what would change, and --force replaces these files")
        return False
    changed_paths = replace_files(planned_files)
    for path in changed_paths:
        print(f"wrote {path}")
    for diagnostic in drop_in.find_required_adaptations(spec, tree, defines):
        print(format_diagnostic(diagnostic))
    print(f"{tree.root}: {format_count(len(planned_files), 'file')}, {len(changed_paths)} changed")
    return True
