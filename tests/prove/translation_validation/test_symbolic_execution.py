"""Differential tests of the symbolic execution against gcc: equal results, and undefined behavior where UBSan traps."""

import subprocess
from random import Random

import pytest
import z3

from random_c import draw_edge_value, generate_function
from safegen.bench.toolchain import find_compiler
from safegen.prove.translation_validation import vc_solving
from safegen.prove.translation_validation.symbolic_execution.arithmetic import IntegerValue
from safegen.prove.translation_validation.symbolic_execution.interpreter import SymbolicInterpreter, read_program
from safegen.prove.translation_validation.symbolic_execution.source import UnsupportedConstructError
from safegen.smt import formulas as f
from safegen.smt.simplifier import NORMALIZATION
from safegen.smt.terms import TermManager, get_bounds, iterate_postorder

HEADERS = "#include <stdbool.h>\n#include <stddef.h>\n#include <stdint.h>\n"
# Each call runs in a child process, because undefined behavior terminates it.
MAIN = """
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>
#define TRY(call) if (fork() == 0) { printf("%llu\\n", (unsigned long long)(call)); fflush(stdout); _exit(0); } \\
    wait(&status); if (status != 0) { puts("undefined"); fflush(stdout); }
#include <signal.h>
static void stop(int number) { _exit(number); }
int main(void) { int status; signal(SIGILL, stop); signal(SIGTRAP, stop); signal(SIGFPE, stop); CALLS return 0; }
"""


def execute_source(code, name="test", **extra_files):
    """Return the parameters, the result and the undefined-behavior conditions of the function `name`."""
    files = {"main.c": HEADERS + code} | {file.replace("_", "."): text for file, text in extra_files.items()}
    return execute_function(read_program({file: text.encode() for file, text in files.items()}, find_compiler()), name)


def execute_function(program, name):
    unit, manager = program.get_unit("main.c"), TermManager(NORMALIZATION)
    function = unit.find_function(name)
    arguments = [
        IntegerValue(f.make_variable(manager, type_.low, type_.high), type_) for type_ in function.signature.parameters
    ]
    interpreter = SymbolicInterpreter(unit, manager)
    result = interpreter.run_function(function, arguments).value
    return (
        [argument.value for argument in arguments],
        result,
        list(interpreter.memory.undefined_behavior_conditions.values()),
    )


def evaluate_outcome(execution, *values):
    variables, result, conditions = execution
    *are_avoided, result_value = f.evaluate_formulas(
        [*(item.is_avoided for item in conditions), result], dict(zip(variables, values, strict=True))
    )
    return result_value if all(are_avoided) else "undefined"


def run_compiled_calls(code, calls, directory):
    call_statements = "\n".join(
        f"TRY({name}({', '.join(f'{value % 2**64}ull' for value in values)}))" for name, values in calls
    )
    (directory / "main.c").write_text(code + MAIN.replace("CALLS", call_statements))
    flags = ["-w", "-O0", "-DKEEP_OPERANDS", "-fsanitize=undefined", "-fsanitize-undefined-trap-on-error"]
    subprocess.run(["gcc", *flags, "main.c", "-o", "main"], cwd=directory, check=True)
    output = subprocess.run([directory / "main"], capture_output=True, text=True, check=True, timeout=120).stdout
    return [line if line == "undefined" else int(line) for line in output.split()]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))])
def test_random_functions_match_gcc(seed, tmp_path):
    random = Random(seed)
    functions = {f"test{number}": generate_function(random, f"test{number}") for number in range(60 if seed else 25)}
    code = HEADERS + "\n".join(text for text, _ in functions.values())
    calls = [
        (name, [draw_edge_value(random, type_) for type_ in types])
        for name, (_, types) in functions.items()
        for _ in range(8)
    ]
    program = read_program({"main.c": code.encode()}, find_compiler())
    executions = {name: execute_function(program, name) for name in functions}
    outcomes = [evaluate_outcome(executions[name], *values) for name, values in calls]
    for (name, values), symbolic_outcome, gcc_outcome in zip(
        calls, outcomes, run_compiled_calls(code, calls, tmp_path), strict=True
    ):
        assert symbolic_outcome == gcc_outcome, f"{functions[name][0]}\nwith {values}"
    assert 0.1 < outcomes.count("undefined") / len(outcomes) < 0.7
    assert len(set(outcomes)) > 25


def test_smt_encoding_matches_concrete_evaluation():
    random, checked_count = Random(1), 0
    while checked_count < 15:
        code, types = generate_function(random, "test")
        variables, result, _ = execute_source(code)
        assignment = dict(zip(variables, (draw_edge_value(random, type_) for type_ in types), strict=True))
        nodes = iterate_postorder([result])
        values = f.evaluate_formulas(nodes, assignment)
        assert all(node.low <= value <= node.high for node, value in zip(nodes, values, strict=True))
        script, solver = vc_solving._QueryScript([result], is_linear=False), z3.Solver()
        assignment_assertions = "".join(
            f"(assert (= {script.format_integer(item)} {assignment[item]}))" for item in script.variables
        )
        differs = f"(distinct {script.format_integer(result)} {f.evaluate_formulas([result], assignment)[0]})"
        solver.from_string(f"{script.definitions}{assignment_assertions}(assert {differs})")
        assert solver.check() == z3.unsat, code
        checked_count += bool(nodes)


@pytest.mark.parametrize("lemma", [vc_solving.PRODUCT_LEMMA, vc_solving.QUOTIENT_LEMMA])
def test_nonlinear_lemmas_are_valid(lemma):
    exact = lemma.format("a", "b", product="(* a b)", dividend="n", divisor="d", quotient="(ite (= d 0) 0 (div n d))")
    solver = z3.Solver()
    solver.from_string("".join(f"(declare-const {name} Int)" for name in "abnd") + f"(assert (not {exact}))")
    assert solver.check() == z3.unsat


@pytest.mark.parametrize(
    ("body", "undefined_input", "defined_input", "expected_message"),
    [
        ("return x + 1;", 2**31 - 1, 5, "`+` overflows int32_t"),
        ("return -x;", -(2**31), 5, "`-` overflows int32_t"),
        ("return 7 / x;", 0, 5, "`/` divides by zero"),
        ("return (-2147483647 - 1) % (x | 1);", -1, 5, "`%` overflows int32_t"),
        ("return 1u << x;", 32, 31, "the count of `<<` is out of range"),
        ("return (uint16_t)x * (uint16_t)x;", 65535, 46340, "`*` overflows int32_t"),
        ("int32_t a[2][3] = {{0}}; return a[0][x];", 3, 2, "an index is out of range"),
        ("int32_t a[3] = {0}; const int32_t *p = &a[1]; return p[x];", -2, -1, "an index is out of range"),
        ("int32_t y; if (x > 0) { y = 1; } return y;", 0, 1, "y is read before it is set"),
        ("if (x > 0) { return 1; }", 0, 1, "the result of test is read before it is set"),
    ],
)
def test_undefined_behavior_is_detected(body, undefined_input, defined_input, expected_message):
    variables, _, conditions = execution = execute_source(f"int32_t test(int32_t x) {{\n{body} }}")
    violated_conditions = [
        item for item in conditions if not f.evaluate_formulas([item.is_avoided], {variables[0]: undefined_input})[0]
    ]
    assert (violated_conditions[0].violation, str(violated_conditions[0].line)) == (expected_message, "main.c:5")
    assert evaluate_outcome(execution, defined_input) != "undefined"


@pytest.mark.parametrize(
    ("code", "expected_message"),
    [
        ("int test(int x) { goto end; end: return x; }", "`goto`"),
        ("int test(int x) { return x * 1.5; }", "constant 1.5"),
        ("int test(int x) { volatile int y = x; return y; }", "volatile"),
        ("int test(int x) { char y = x; return y; }", "char"),
        ("int test(int x) { return x++ + 1; }", "within an expression"),
        ("int test(int x) { return test(x); }", "recursion"),
        ("int test(int x) { while (x > 0) { x -= 1; } return x; }", "unrolling limit"),
        ('int test(int x) { __asm__ volatile("nop"); return x; }', "beyond C99"),
        ("int other(int x); int test(int x) { return other(x); }", "do not define"),
        ("int test(int x) { return *(short *)&x; }", "incompatible pointer types"),
        ("union u { int a; short b; }; int test(int x) { union u v; v.a = x; return v.b; }", "union"),
        ("int *near(void) { int y = 1; return &y; } int test(int x) { return *near(); }", "lifetime has ended"),
        ("int set(int *p) { *p = 1; return 0; } int test(int x) { return set(&x) + x; }", "evaluation order"),
        ("const int one = 1; int test(int x) { *(int *)&one = x; return one; }", "write to one"),
        ("#pragma pack(1)\nint test(int x) { return x; }", "#pragma"),
        ('int test(int x) {\n#line 1 "/usr/include/a.h"\nx = 0;\nreturn x; }', "#line"),
        ("__attribute__((constructor)) void early(void) {} int test(int x) { return x; }", "beyond C99|declarator"),
        ("int test(int x) { switch (x) { default: if (0) { case 7: return 1; } } return 0; }", "nested statement"),
        ("int test(int x) { switch (x) { case 1: break; { default: return 1; } } return 0; }", "nested statement"),
    ],
)
def test_unsupported_construct_is_rejected(code, expected_message):
    with pytest.raises(UnsupportedConstructError, match=expected_message):
        execute_source(code)


def test_unparsable_function_does_not_affect_others():
    assert (
        evaluate_outcome(
            execute_source("int odd(void) { return ({ typeof(1) y = 1; y; }); } int test(int x) { return x; }"), 4
        )
        == 4
    )


def test_linking_respects_internal_and_external_linkage():
    other_source = '#include "limit.h"\nstatic int own(void) { return 2; }\nint far(void) { return own() * LIMIT; }'
    code = "int far(void); static int own(void) { return 1; } int test(int x) { return far() + own(); }"
    assert execute_source(code, other_c=other_source, limit_h="#define LIMIT 10")[1] == 21
    with pytest.raises(UnsupportedConstructError, match="declaration does not match its definition"):
        execute_source(code.replace("int far", "short far"), other_c=other_source, limit_h="#define LIMIT 10")


def test_mutable_static_variable_is_unconstrained():
    assert get_bounds(execute_source("int test(int x) { static uint8_t calls = 0; return calls; }")[1]) == (0, 255)
    assert (
        execute_source("int test(int x) { static const uint8_t fixed[2] = {7}; return fixed[0] + fixed[1]; }")[1] == 7
    )
