"""Checks that the functions of soa_cfg.c implement the tree's current limits, however they are written.

Each function is executed symbolically. The solver decides the comparison with the limit for all 32-bit currents.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from math import prod

from safegen.bench.toolchain import Compiler
from safegen.diagnostics import Location
from safegen.foxbms.tree.constant_expressions import ConstantEvaluationError
from safegen.foxbms.tree.interface import ENUMERATIONS
from safegen.foxbms.tree.lowering import REQUIRE, FunctionLowering
from safegen.foxbms.tree.translation_unit import ConfigurationUnit
from safegen.prove.translation_validation.symbolic_execution.arithmetic import IntegerValue
from safegen.prove.translation_validation.symbolic_execution.c_types import BOOL, INT, UNSIGNED
from safegen.prove.translation_validation.symbolic_execution.expressions import CValue
from safegen.prove.translation_validation.symbolic_execution.interpreter import SymbolicInterpreter, read_program
from safegen.prove.translation_validation.symbolic_execution.program import CFunction, TranslationUnit
from safegen.prove.translation_validation.symbolic_execution.source import (
    SourceLine,
    TopLevelDefinition,
    UnsupportedConstructError,
)
from safegen.smt import formulas as f
from safegen.smt.printer import SmtLibPrinter
from safegen.smt.simplifier import NORMALIZATION
from safegen.smt.solver import ResourceLimit, ResourceLimitExceededError, Solver
from safegen.smt.terms import Formula, TermManager, iterate_postorder, to_term

_FILE = "soa_cfg.c"
_OPEN_STRING_FUNCTION = "SOA_IsCurrentOnOpenString"
_STRING_QUERIES = ("BMS_IsStringClosed", "BMS_IsStringPrecharging")
_DIRECTIONS = ENUMERATIONS["BMS_CURRENT_FLOW_STATE_e"]
_FLOWING_DIRECTIONS = _DIRECTIONS[:2]
# For each function, the settings whose product is its limit: while charging, and while discharging.
_LIMIT_FACTORS: frozendict[str, list[tuple[str, ...]]] = frozendict(
    {
        "SOA_IsPackCurrentLimitViolated": [("pack.max_pack_current",)] * 2,
        "SOA_IsStringCurrentLimitViolated": [("pack.max_string_current",)] * 2,
        "SOA_IsCellCurrentLimitViolated": [
            (f"cell.current.{direction}.msl", "pack.parallel_cells") for direction in ("charge", "discharge")
        ],
    }
)
_MAX_STRINGS = 255
_RLIMIT = 40_000_000  # for all queries on one function
# The program has no files, so it never calls its compiler.
_NO_COMPILER = Compiler((), "")


class _PredicateChecker:
    """Executes one function of soa_cfg.c. `current` is the only symbolic input."""

    def __init__(self, unit: ConfigurationUnit, name: str, executed_functions: set[str]) -> None:
        """Add the name of each function that is executed to `executed_functions`."""
        lowering = FunctionLowering(unit, _STRING_QUERIES if name == _OPEN_STRING_FUNCTION else ())
        if not lowering.lower_function(name):
            raise UnsupportedConstructError("it is not a function")
        definitions = [
            TopLevelDefinition(text, [SourceLine(_FILE, 1)] * (text.count("\n") + 1), function_name)
            for function_name, text in lowering.function_texts.items()
        ]
        self._unit = TranslationUnit(read_program({}, _NO_COMPILER), _FILE, definitions)
        self._function = self._unit.find_function(name)
        self._violations = lowering.violations
        self._executed_functions = executed_functions
        self._directions = {key: IntegerValue(int(unit.constants[key].value), INT) for key in _DIRECTIONS}
        self._manager = TermManager(NORMALIZATION)
        self._current = f.make_variable(self._manager, UNSIGNED.low, UNSIGNED.high)
        self._resource_limit = ResourceLimit(_RLIMIT)

    def find_limit_errors(self, limits: Mapping[str, int]) -> Iterator[str]:
        """Describe the lowest current with a wrong result, for each direction. `limits` is in mA, by direction."""
        for direction, direction_value in self._directions.items():
            limit = limits.get(direction, UNSIGNED.high)
            trips = self._execute([IntegerValue(self._current, UNSIGNED), direction_value])
            mismatch = f.make_not(f.make_equal(trips, f.make_less_than(limit, self._current)))
            if (current := self._find_lowest_current(mismatch)) is not None:
                rule = f"the limit is to trip above {limit} mA" if direction in limits else "no limit applies"
                yield f"{'does not trip' if current > limit else 'trips'} at {current} mA in {direction}, where {rule}"

    def find_open_string_errors(self, string_count: int) -> Iterator[str]:
        for string, direction, closed, precharging in product(range(string_count), _DIRECTIONS, (0, 1), (0, 1)):
            responses = dict(zip(_STRING_QUERIES, (closed, precharging), strict=True))
            trips = self._execute([self._directions[direction], IntegerValue(string, INT)], responses, string)
            if trips != int(direction in _FLOWING_DIRECTIONS and not closed and not precharging):
                state = "closed" if closed else "precharging" if precharging else "open"
                yield f"{'trips' if trips else 'does not trip'} in {direction} while string {string} is {state}"

    def _execute(
        self, arguments: Sequence[CValue], responses: Mapping[str, int] = frozendict(), string: int = 0
    ) -> Formula:
        """Return the function's result as a Boolean formula. `responses` answer the queries about `string`.

        Raise `UnsupportedConstructError` if any current reaches undefined behaviour or a violation.
        """
        interpreter = SymbolicInterpreter(self._unit, self._manager)

        def require_condition(_: CFunction, values: Sequence[CValue]) -> CValue:
            condition, index = map(_get_integer, values)
            assert isinstance(index, int)
            interpreter.memory.require_defined(condition, self._violations[index])
            return IntegerValue(0, INT)

        def get_query_response(response: int, function: CFunction, values: Sequence[CValue]) -> CValue:
            is_same_string = f.make_equal(_get_integer(values[0]), string)
            interpreter.memory.require_defined(is_same_string, f"it calls `{function.name}` for another string")
            return IntegerValue(response, BOOL)

        interpreter.summaries[REQUIRE] = require_condition
        interpreter.summaries |= {name: partial(get_query_response, response) for name, response in responses.items()}
        try:
            result = interpreter.run_function(self._function, arguments)
        finally:
            self._executed_functions |= interpreter.executed_functions
        for condition in interpreter.memory.undefined_behavior_conditions.values():
            if self._find_lowest_current(f.make_not(condition.is_avoided)) is not None:
                raise UnsupportedConstructError(condition.violation)
        return f.to_boolean(_get_integer(result))

    def _find_lowest_current(self, condition: Formula) -> int | None:
        """Return the lowest current that satisfies `condition`, by bisection, or None if it is unsatisfiable."""
        if isinstance(condition, int):
            return 0 if condition else None
        printer, solver = SmtLibPrinter(), Solver(self._resource_limit, f"the check of {_FILE}")
        solver.add_commands(printer.format_definitions(iterate_postorder([self._current, condition])))
        solver.add_commands(printer.format_bounds(to_term(self._current)))
        solver.add_assertion(printer.format_boolean(condition))
        if not solver.check_sat():
            return None
        current_name = printer.format_integer(self._current)
        low, (high,) = 0, solver.get_model_values([current_name])
        while low < high:
            middle = (low + high) // 2
            if solver.check_sat([solver.create_assumption(f"(<= {current_name} {middle})")]):
                (high,) = solver.get_model_values([current_name])
            else:
                low = middle + 1
        return high


def _get_integer(value: CValue) -> Formula:
    if not isinstance(value, IntegerValue):
        raise UnsupportedConstructError("it does not return a number")
    return value.value


def check_predicates(unit: ConfigurationUnit, file: Location, settings: Mapping[str, int]) -> set[str]:
    """Report each function that differs from the limits in `settings`. Return the functions and their callees."""
    function_names = {*_LIMIT_FACTORS, _OPEN_STRING_FUNCTION}
    for name in (*_LIMIT_FACTORS, _OPEN_STRING_FUNCTION):
        subject = _LIMIT_FACTORS[name][0][0] if name in _LIMIT_FACTORS else "CURRENT_ON_OPEN_STRING"
        function = unit.find_definition(name)
        if problem := _describe_error(unit, name, settings, function_names) if function else "is missing":
            hint = "a spec states the stock rule: each current trips above its limit, while it flows"
            location = unit.locate(function) if function else file
            unit.sources.report_diagnostic("hand-written", f"`{name}` {problem}", location, hint, subject)
    return function_names


def _describe_error(unit: ConfigurationUnit, name: str, settings: Mapping[str, int], callees: set[str]) -> str:
    """Return "" if the function `name` is equivalent to the stock rule. Add the functions it calls to `callees`."""
    required_settings = [setting for factors in _LIMIT_FACTORS.get(name, [("pack.strings",)]) for setting in factors]
    if unknown_settings := [setting for setting in required_settings if setting not in settings]:
        return f"was not checked, as {unknown_settings[0]} is not known"
    try:
        checker = _PredicateChecker(unit, name, callees)
        if name == _OPEN_STRING_FUNCTION:
            return next(checker.find_open_string_errors(min(settings["pack.strings"], _MAX_STRINGS)), "")
        limits = [prod(settings[setting] for setting in factors) for factors in _LIMIT_FACTORS[name]]
        return next(checker.find_limit_errors(dict(zip(_FLOWING_DIRECTIONS, limits, strict=True))), "")
    except (ConstantEvaluationError, UnsupportedConstructError) as error:
        return f"holds logic that a spec cannot state: {error}"
    except RecursionError:
        return "was not checked, as it is nested too deeply"
    except ResourceLimitExceededError as error:
        return f"was not checked: {error}"
