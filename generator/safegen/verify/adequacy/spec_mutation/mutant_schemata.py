"""Mutant schemata: emits the logic as C that contains all mutants. `sg_mutant` selects one, or none if it is 0."""

from collections.abc import Sequence

from safegen.diagnostics import Location
from safegen.emit.logic import generate_logic_sources
from safegen.emit.names import CNames
from safegen.model.ir import INT32_MAX, INT64_MAX, Expr, Type, make_literal, make_reference
from safegen.model.spec import Constant, Spec
from safegen.prove.claims.conditions import all_of, compared
from safegen.verify.adequacy.spec_mutation.mutants import SpecMutant
from safegen.verify.adequacy.spec_mutation.sites import MutationSite, OperandPath, iterate_roots, replace_root

NO_MUTANT = 0
# The emitter treats the selector as a constant. It cannot collide, as no spec name has two consecutive underscores.
_SELECTOR = Constant("mutant__number", Type(0, 0), Location(""))
_SELECTOR_REF = make_reference(_SELECTOR.name, Type(0, INT32_MAX))
_RULE_RETURN_STATEMENT = "    return rule;\n"

type _Variants = dict[
    OperandPath, list[tuple[int, Expr]]
]  # the number and replacement of each mutant, by subexpression


def emit_mutant_schemata(spec: Spec, mutants: Sequence[SpecMutant]) -> str:
    """Return the logic source with all `mutants`, numbered from 1. It matches the header of the original spec."""
    variants: dict[MutationSite, _Variants] = {}
    for number, mutant in enumerate(mutants, start=1):
        if mutant.edit:
            variants.setdefault(mutant.site, {}).setdefault(mutant.edit.path, []).append(
                (number, mutant.edit.replacement)
            )
    schemata_spec = spec._replace(constants={**spec.constants, _SELECTOR.name: _SELECTOR})
    for root in iterate_roots(spec):
        schemata_spec = replace_root(
            schemata_spec, root.site, _widen_reductions(_guard_variants(root.expr, variants.get(root.site, {})))
        )
    names = CNames(schemata_spec)
    code = generate_logic_sources(schemata_spec)[f"{spec.name}_logic.c"].replace(
        names.format_constant(_SELECTOR), "sg_mutant"
    )
    if switch_cases := "".join(
        _emit_rule_mutant(spec, names, *item) for item in enumerate(mutants, start=1) if not item[1].edit
    ):
        code_before, code_after = code.split(_RULE_RETURN_STATEMENT, 1)
        code = f"{code_before}    switch (sg_mutant) {{\n{switch_cases}    }}\n{_RULE_RETURN_STATEMENT}{code_after}"
    return f"#include <stdint.h>\nint32_t sg_mutant;\n{code}"


def _emit_rule_mutant(spec: Spec, names: CNames, number: int, mutant: SpecMutant) -> str:
    monitor, key = spec.monitors[mutant.site.item], mutant.site.key
    assignments = f"rule.{key} = SG_{'LATCH_' * (key == 'latch')}{mutant.new.upper()};"
    # A non-fatal monitor without `delay` may have an infinite delay in the table of a firmware.
    if mutant.new == "fatal" and monitor.delay is None:
        assignments += " rule.delay_ms = 0;"
    return f"    case {number}: if (monitor == {names.format_monitor(monitor.name)}) {{ {assignments} }} break;\n"


def _guard_variants(root: Expr, variants: _Variants) -> Expr:
    """Return `root` with its `variants` behind a range check, so that other mutants cost only two comparisons."""
    if not variants:
        return root
    numbers = [number for group in variants.values() for number, _ in group]
    is_selected = all_of(
        compared(_SELECTOR_REF, ">=", make_literal(min(numbers))),
        compared(_SELECTOR_REF, "<=", make_literal(max(numbers))),
    )
    return Expr("if", root.type, (is_selected, _insert_variants(root, (), variants), root))


def _insert_variants(expr: Expr, path: OperandPath, variants: _Variants) -> Expr:
    switched_expr = expr._replace(
        args=tuple(_insert_variants(arg, (*path, index), variants) for index, arg in enumerate(expr.args))
    )
    for number, replacement in variants.get(path, ()):
        switched_expr = Expr(
            "if", expr.type, (compared(_SELECTOR_REF, "==", make_literal(number)), replacement, switched_expr)
        )
    return switched_expr


def _widen_reductions(expr: Expr) -> Expr:
    """Widen the types of `min` and `max` reductions: the C starts them at a range bound that a mutant may exceed."""
    type_ = expr.type
    if expr.op == "reduce" and expr.name in ("min", "max"):
        maximum = INT64_MAX if type_.is_wide else INT32_MAX
        type_ = type_._replace(low=-maximum, high=maximum, named_values=None)
    return expr._replace(type=type_, args=tuple(map(_widen_reductions, expr.args)))
