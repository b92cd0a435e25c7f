"""Hash-consing, the soundness of the simplifier and the printer, determinism and pickling."""

import gc
import os
import pickle
import subprocess
import sys
import weakref
from itertools import product
from random import Random

import pytest

from safegen.model.operators import OPERATORS
from safegen.smt import formulas as f
from safegen.smt.operators import COMPARISONS, EVALUATORS, INTERVAL_RULES, Op
from safegen.smt.printer import SmtLibPrinter, format_disjunction, format_number
from safegen.smt.simplifier import CONSTANT_FOLDING, INTERVAL_FOLDING, NORMALIZATION
from safegen.smt.solver import ResourceLimit, Solver
from safegen.smt.terms import TermManager, Variable, iterate_postorder, make_formula, make_ite, substitute_variables

SIMPLIFIERS = pytest.mark.parametrize(
    "simplifier", [CONSTANT_FOLDING, INTERVAL_FOLDING, NORMALIZATION], ids=lambda simplifier: simplifier.level.name
)
VARIABLE_BOUNDS = (0, 1), (0, 1), (-2, 2), (1, 3)
ASSIGNMENTS = list(product(*(range(low, high + 1) for low, high in VARIABLE_BOUNDS)))


def generate_tree(random, depth, is_boolean):
    """Return a constant, `("variable", index)`, or an operator followed by its operands."""

    def generate_operands(*are_boolean):
        return [generate_tree(random, depth - 1, flag) for flag in are_boolean]

    if depth == 0 or random.random() < 0.15:
        if random.random() < 0.25:
            return random.randint(0, 1) if is_boolean else random.randint(-3, 4)
        return "variable", random.randrange(2 if is_boolean else 4)
    if random.random() < 0.25:
        return Op.ITE, *generate_operands(True, is_boolean, is_boolean)
    if is_boolean or random.random() < 0.2:
        op = random.choice([Op.AND, Op.OR, Op.NOT, random.choice(COMPARISONS), random.choice(COMPARISONS)])
        are_boolean = [False] * 2 if op in COMPARISONS else [True] * (1 if op is Op.NOT else random.randint(1, 3))
        return op, *generate_operands(*are_boolean)
    op = random.choice([Op.ADD, Op.SUB, Op.MUL, Op.DIV, Op.MOD, Op.NEG, Op.ABS, Op.MIN, Op.MAX, Op.BIT_AND])
    if op is Op.MOD:
        return op, *generate_operands(False), random.randint(1, 5)
    if op is Op.BIT_AND:
        operands = [(Op.ABS, operand) for operand in generate_operands(False, False)]
        return random.choice([Op.BIT_AND, Op.BIT_OR, Op.BIT_XOR]), *operands
    count = 1 if op in (Op.NEG, Op.ABS) else random.randint(1, 3) if op in (Op.ADD, Op.MIN, Op.MAX) else 2
    return op, *generate_operands(*[False] * count)


def build_formula(tree, leaves):
    """With integers as `leaves`, this evaluates `tree` without any rewrite rule."""
    if isinstance(tree, int):
        return tree
    op, *operands = tree
    return (
        leaves[operands[0]]
        if op == "variable"
        else make_formula(op, *(build_formula(item, leaves) for item in operands))
    )


def create_variables(simplifier):
    manager = TermManager(simplifier)
    return [Variable(manager, bounds) for bounds in VARIABLE_BOUNDS]


def test_every_operator_has_an_evaluator_and_an_interval_rule():
    assert set(EVALUATORS) == set(INTERVAL_RULES) == set(Op) - {Op.CONSTANT, Op.VARIABLE, Op.APPLY}


@pytest.mark.parametrize("name", OPERATORS)
def test_each_operator_of_the_language_has_the_same_semantics(name):
    operator = OPERATORS[name]
    arity = 3 if name == "if" else 1 if name in ("not", "negate", "abs") else 2
    for operands in product((0, 1) if operator.kind == "logical" else range(-3, 4), repeat=arity):
        if name != "/" or operands[1]:
            assert make_formula(Op(name), *operands) == operator.evaluate(*operands)


@SIMPLIFIERS
def test_simplification_preserves_values_and_computes_valid_bounds(simplifier):
    random, variables = Random(0), create_variables(simplifier)
    for _ in range(300):
        tree = generate_tree(random, 3, is_boolean=False)
        formula = build_formula(tree, variables)
        terms = iterate_postorder([formula])
        for values in random.sample(ASSIGNMENTS, 6):
            actual, *term_values = f.evaluate_formulas([formula, *terms], dict(zip(variables, values, strict=True)))
            assert actual == build_formula(tree, values), (tree, values)
            assert all(term.low <= value <= term.high for term, value in zip(terms, term_values, strict=True)), tree


@SIMPLIFIERS
def test_the_solver_gives_a_printed_term_its_evaluated_value(simplifier):
    random, variables, printer = Random(1), create_variables(simplifier), SmtLibPrinter()
    formulas = [build_formula(generate_tree(random, 3, is_boolean=False), variables) for _ in range(60)]
    solver = Solver(ResourceLimit(50_000_000), "the test")
    solver.add_commands(printer.format_definitions(iterate_postorder([*variables, *formulas])))

    def format_equations(operands, values):
        for operand, value in zip(operands, values, strict=True):
            yield f"(= {printer.format_integer(operand)} {format_number(value)})"

    for values in random.sample(ASSIGNMENTS, 4):
        expected = f.evaluate_formulas(formulas, dict(zip(variables, values, strict=True)))
        with solver.push_scope():
            for equation in format_equations(variables, values):
                solver.add_assertion(equation)
            assert solver.check_sat()
            solver.add_assertion(format_disjunction(f"(not {item})" for item in format_equations(formulas, expected)))
            assert not solver.check_sat()


@SIMPLIFIERS
def test_equal_terms_are_one_object(simplifier):
    condition, _, x, y = create_variables(simplifier)
    assert make_ite(condition, x + 1, y * x) is make_ite(condition, x + 1, y * x)
    assert (x - y) is not (y - x)


def test_constant_folding_does_not_rely_on_the_bounds_of_a_variable():
    *_, x = create_variables(CONSTANT_FOLDING)
    is_in_bounds = (x >= x.low) & (x <= x.high)
    assert f.evaluate_formulas([is_in_bounds], {x: 0}) == [0]
    widened_variable = Variable(TermManager(NORMALIZATION), (0, 9))
    assert not substitute_variables(is_in_bounds, {x: widened_variable}).is_constant


def test_a_term_over_two_managers_uses_the_lower_level():
    (*_, declared), (*_, asserted) = create_variables(CONSTANT_FOLDING), create_variables(INTERVAL_FOLDING)
    assert (asserted > 0).is_constant
    assert not (asserted + declared > 0).is_constant
    assert not (declared + asserted > 0).is_constant


def test_a_function_of_constants_is_not_folded():
    assert TermManager(NORMALIZATION).apply_function(abs, (0, 9), -3).op is Op.APPLY


@SIMPLIFIERS
def test_unpickled_terms_are_hash_consed_again(simplifier):
    condition, _, x, y = create_variables(simplifier)

    def build_term(condition, x, y):
        return make_ite(condition, x + 1, x.manager.apply_function(abs, (0, 6), x * y))

    term, *variables = pickle.loads(pickle.dumps([build_term(condition, x, y), condition, x, y]))
    assert term is build_term(*variables)
    assert f.evaluate_formulas([term], dict(zip(variables, (0, -2, 3), strict=True))) == [6]


def test_a_manager_is_freed_with_its_terms():
    x = create_variables(NORMALIZATION)[-1]
    term, manager_reference = x * x + 1, weakref.ref(x.manager)
    del x, term
    gc.collect()
    assert manager_reference() is None


def test_printed_text_depends_neither_on_the_hash_seed_nor_on_earlier_terms():
    script = """
import sys
from safegen.smt import formulas as f, printer, simplifier, terms
for _ in range(int(sys.argv[1])):
    manager = terms.TermManager(simplifier.NORMALIZATION)
    variables = [terms.Variable(manager, (-9, 9)) for _ in range(12)]
    root = f.make_or(*(f.make_max(x * y, y + x, 3) > x for x in variables for y in variables))
    text = printer.SmtLibPrinter().format_definitions(terms.iterate_postorder([root]))
print(text)
"""
    outputs = {
        subprocess.check_output([sys.executable, "-c", script, number], env=os.environ | {"PYTHONHASHSEED": number})
        for number in ("1", "3")
    }
    assert len(outputs) == 1
