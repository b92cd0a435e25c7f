"""Detects an invariant that is true for every logic, such as `relay or not relay`."""

from safegen.model.ir import Expr
from safegen.model.spec import Spec
from safegen.semantics.expressions import ExpressionEncoder
from safegen.semantics.state import StateVariableTable, find_state_variables
from safegen.smt.operators import UNBOUNDED, Op
from safegen.smt.printer import SmtLibPrinter
from safegen.smt.solver import ResourceLimit, ResourceLimitExceededError, Solver
from safegen.smt.terms import Term, Variable, iterate_postorder, substitute_variables


def is_tautology(spec: Spec, condition: Expr, rlimit: int) -> bool:
    """Return True if `condition` is valid.

    Inputs, parameters and machine states are within their ranges. Signals are unconstrained.
    """
    formula = ExpressionEncoder(spec, StateVariableTable(spec.tick_ms), "observer").encode_scalar(condition)
    if any(term.op is Op.APPLY for term in iterate_postorder([formula])):
        return False
    free_variables: dict[Term, Variable] = {}
    for variable in find_state_variables([formula]):
        is_computed = variable.key.kind == "value" and variable.key.name not in spec.inputs
        bounds = (
            ((0, 1) if variable.is_boolean else (-UNBOUNDED, UNBOUNDED)) if is_computed else variable.relevant_bounds
        )
        free_variables[variable] = Variable(variable.manager, bounds)
    formula = substitute_variables(formula, free_variables)
    solver, printer = Solver(ResourceLimit(rlimit), "the tautology check"), SmtLibPrinter()
    solver.add_commands(
        printer.format_definitions(iterate_postorder([*free_variables.values(), formula]))
        + "".join(map(printer.format_bounds, free_variables.values()))
    )
    solver.add_assertion(f"(not {printer.format_boolean(formula)})")
    try:
        return not solver.check_sat()
    except ResourceLimitExceededError:
        return False
