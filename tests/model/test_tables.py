"""The properties in the block and operator tables agree with the semantics, and each block is implemented."""

import inspect
import re
from itertools import product
from random import Random

import pytest

from safegen.analysis.settling import SettlingAnalysis
from safegen.compiler import check_file
from safegen.model.blocks import BLOCKS
from safegen.model.operators import MIRRORED, NEGATED, OPERATORS
from safegen.semantics import blocks as block_semantics
from safegen.semantics.state import StateKey
from safegen.semantics.system import build_transition_system
from safegen.smt.terms import evaluate_columns
from safegen.syntax.expressions import COMPARISONS
from support import ROOT

pytestmark = pytest.mark.xdist_group("block_tables")

TICK_MS = 10
TICK_COUNT = 60
RUN_COUNT = 100
# For each role: the template of the argument, and the declaration of the input that it reads.
OPERANDS = {
    "condition": ("{}", "{type: bool}"),
    "number": ("{}", "{range: [-9, 9]}"),
    "value": ("{}", "{range: [-9, 9]}"),
    "initial": ("0", None),
    "timer": ("{}", "{unit: ms, range: [0 ms, 45 ms]}"),
    "delay": ("{}", "{unit: ms, range: [0 ms, 45 ms]}"),
    "period": ("{}", "{unit: ms, range: [20 ms, 45 ms], nominal: 20 ms}"),
    "time constant": ("{}", "{unit: ms, range: [0 ms, 45 ms]}"),
    "limit": ("{}", "{range: [1, 9], nominal: 1}"),
    "rate": ("{} / 10 ms", "{range: [1, 3], nominal: 1}"),
}
VARYING_ROLES = ("condition", "number", "value")


def get_roles(name):
    return {f"{name}_{index}": operand.role for index, operand in enumerate(BLOCKS[name].operands)}


def write_spec(directory, names):
    """Write a spec with one output for each block in `names`, each with separate inputs."""
    inputs, outputs = "", ""
    for name in names:
        operands = {item: OPERANDS[role] for item, role in get_roles(name).items()}
        inputs += "".join(f"  {item}: {declaration}\n" for item, (_, declaration) in operands.items() if declaration)
        args = ", ".join(template.format(item) for item, (template, _) in operands.items())
        outputs += f"  {name}_out: {name}({args})\n"
    path = directory / "blocks.yaml"
    path.write_text(f"safegen: 1\nname: blocks\ntick: {TICK_MS} ms\ninputs:\n{inputs}outputs:\n{outputs}")
    return path


class BlockSimulator:
    """Evaluates the semantics of one block for many runs at once. A history has one column of runs per tick."""

    def __init__(self, name, directory):
        self.definition = BLOCKS[name]
        self.roles = {item: role for item, role in get_roles(name).items() if OPERANDS[role][1]}
        self.first_input = next(iter(self.roles))
        self.spec = check_file(write_spec(directory, [name])).spec
        (self.signal,) = (signal for signal in self.spec.signals.values() if signal.is_block)
        self.system = build_transition_system(self.spec)
        self.random = Random(name)

    def sample_column(self, item):
        return [self.random.randint(*self.spec.inputs[item].type.interval) for _ in range(RUN_COUNT)]

    def generate_histories(self, constant_from=TICK_COUNT):
        """Return input histories. Only conditions and numbers change, at random up to the tick `constant_from`."""
        histories_by_input = {}
        for item, role in self.roles.items():
            history = histories_by_input[item] = [self.sample_column(item)]
            for tick in range(1, TICK_COUNT):
                can_change = role in VARYING_ROLES and tick <= constant_from
                pairs = zip(history[-1], self.sample_column(item), strict=True)
                history.append(
                    [
                        new_value if can_change and self.random.random() < 0.5 else old_value
                        for old_value, new_value in pairs
                    ]
                )
        return histories_by_input

    def compute_outputs(self, histories):
        """Return, for each run, the output in each tick."""
        variables = self.system.state.variables
        state, outputs = {variable: [variable.initial_value] * RUN_COUNT for variable in variables.values()}, []
        for tick in range(TICK_COUNT):
            state |= {variables[StateKey("value", item)]: history[tick] for item, history in histories.items()}
            for update in (update for update in self.system.logic if update.kind in ("signal", "remember")):
                state |= zip(
                    update.next_values,
                    evaluate_columns(list(update.next_values.values()), state, RUN_COUNT),
                    strict=True,
                )
            outputs.append(state[variables[StateKey("value", self.signal.name)]])
        return list(zip(*outputs, strict=True))

    def iterate_settled_runs(self, constant_from):
        """Yield the final inputs of each run, and its outputs from the tick `constant_from` on."""
        histories = self.generate_histories(constant_from)
        for run, outputs in enumerate(self.compute_outputs(histories)):
            yield {item: history[-1][run] for item, history in histories.items()}, outputs[constant_from:]

    def build_settling_analysis(self, inputs):
        return SettlingAnalysis(self.spec, {item: (value, value) for item, value in inputs.items()})


@pytest.fixture(scope="module", params=BLOCKS)
def block(request, tmp_path_factory):
    return BlockSimulator(request.param, tmp_path_factory.mktemp("block"))


def test_each_block_has_semantics_and_a_c_function():
    expected = {name: len(definition.operands) for name, definition in BLOCKS.items() if name != "previous"}
    methods = inspect.getmembers(block_semantics.BlockSemantics, inspect.isfunction)
    assert expected == {
        name.removeprefix("encode_"): len(inspect.signature(method).parameters) - 1
        for name, method in methods
        if not name.startswith("_")
    }
    for file in ("sg_blocks.h", "sg_blocks.c"):
        assert set(re.findall(r"^\w+ sg_(\w+)\(", (ROOT / "runtime" / file).read_text(), re.MULTILINE)) == set(expected)


def test_the_c_of_each_block_agrees_with_its_semantics(tmp_path, verify):
    results = verify(write_spec(tmp_path, BLOCKS))
    assert results["passed"], results["failed"]
    assert any("reference" in check["id"] and check["status"] == "passed" for check in results["checks"])


def test_a_block_stays_in_its_interval(block):
    low, high = block.signal.type.interval
    assert all(
        low <= value <= high for outputs in block.compute_outputs(block.generate_histories()) for value in outputs
    )


def test_a_block_settles_as_stated_within_its_lag(block):
    final_outputs, follows_operand, ends_false = {}, True, True
    for inputs, outputs in block.iterate_settled_runs(constant_from=15):
        lag_ms = block.definition.compute_lag_ms(block.signal.expr, block.build_settling_analysis(inputs))
        # A pulse appears without a lag, and ends one tick later.
        settled_values = set(outputs[lag_ms // TICK_MS + (block.definition.steady_state == "pulse") :])
        final_outputs.setdefault(tuple(inputs.values()), []).append(settled_values)
        follows_operand &= settled_values == {inputs[block.first_input]}
        ends_false &= settled_values == {0}
    if follows_operand or ends_false:
        observed_behavior = "follows" if follows_operand else "pulse"
    elif all(len(settled_values) > 1 for runs in final_outputs.values() for settled_values in runs):
        observed_behavior = "periodic"
    else:
        observed_behavior = (
            "remembers" if any(len(set().union(*runs)) > 1 for runs in final_outputs.values()) else "none of these"
        )
    assert observed_behavior == block.definition.steady_state


def test_a_block_stays_in_its_eventual_interval(block):
    for inputs, outputs in block.iterate_settled_runs(constant_from=15):
        (low, high), after_ms = block.build_settling_analysis(inputs).analyze_expression(block.signal.expr)
        assert all(low <= value <= high for value in outputs[after_ms // TICK_MS :]), inputs


def test_a_block_has_the_stated_monotonicity(block):
    histories = block.generate_histories()
    original_outputs = block.compute_outputs(histories)
    for item, history in histories.items():
        monotonicity, maximum = (
            block.definition.operands[int(item.rpartition("_")[2])].monotonicity,
            block.spec.inputs[item].type.high,
        )
        minimums = block.sample_column(item)
        raised_history = [
            [min(max(value + 1, minimum), maximum) for value, minimum in zip(column, minimums, strict=True)]
            for column in history
        ]
        raised_outputs = block.compute_outputs(histories | {item: raised_history})
        directions = {
            (new_value > old_value) - (new_value < old_value)
            for runs in zip(original_outputs, raised_outputs, strict=True)
            for old_value, new_value in zip(*runs, strict=True)
        }
        assert monotonicity is None or directions - {0} == {monotonicity}, item


def test_a_block_needs_a_trigger_as_stated(block):
    is_false = False
    if block.roles[block.first_input] == "condition":
        is_false = not any(
            map(
                any,
                block.compute_outputs(block.generate_histories() | {block.first_input: [[0] * RUN_COUNT] * TICK_COUNT}),
            )
        )
    assert is_false == block.definition.needs_trigger


def combine_operand_intervals(name):
    """Return all combinations of sample intervals for the operator `name`. No divisor contains zero."""
    booleans, numbers = [(0, 0), (1, 1), (0, 1)], [(-3, -1), (-2, 0), (-2, 3), (0, 0), (0, 2), (2, 2), (1, 4)]
    definition = OPERATORS[name]
    count = 1 if name in ("not", "negate", "abs") else 2
    return {
        "logical": product(booleans, repeat=count),
        "choice": product(booleans, numbers, numbers),
        "quotient": product(numbers, [(low, high) for low, high in numbers if not low <= 0 <= high]),
    }.get(definition.kind, product(numbers, repeat=count))


@pytest.mark.parametrize("name", OPERATORS)
def test_the_interval_and_monotonicity_of_an_operator_match_its_semantics(name):
    definition = OPERATORS[name]
    for intervals in combine_operand_intervals(name):
        points = product(*(range(low, high + 1) for low, high in intervals))
        results = {point: definition.evaluate(*point) for point in points}
        assert definition.compute_interval(*intervals) == (min(results.values()), max(results.values())), intervals
        signs = [1 if low >= 0 else -1 if high <= 0 else None for low, high in intervals]
        monotonicities = definition.compute_monotonicity(signs)
        assert len(monotonicities) == len(intervals)
        for (point, result), (index, monotonicity) in product(results.items(), enumerate(monotonicities)):
            difference = results.get((*point[:index], point[index] + 1, *point[index + 1 :]), result) - result
            assert monotonicity is None or difference == 0 or difference * monotonicity > 0, (point, index)


def test_each_comparison_has_its_mirror_and_its_negation():
    assert {name for name, definition in OPERATORS.items() if definition.kind == "comparison"} == COMPARISONS
    for name, (left, right) in product(COMPARISONS, [(0, 1), (0, 0), (1, 0)]):
        holds = OPERATORS[name].evaluate(left, right)
        assert (
            OPERATORS[MIRRORED[name]].evaluate(right, left) == holds != OPERATORS[NEGATED[name]].evaluate(left, right)
        )
