"""The spelling of a quantity affects neither the comments nor the constants in the generated C."""

from safegen.compiler import check_file
from safegen.emit.output import generate_output_files
from support import HEATER


def test_spellings_in_expressions_and_constants(variant):
    def generate_variant(limit, time, operator):
        path = variant(
            HEATER,
            ("signals:\n", f"signals:\n  warm: held((hottest {operator} {limit}), {time})\n"),
            ("> max_temperature", f"> max_temperature or hottest {operator} {limit}"),
            ("when: heat_request", f"when: heat_request and lid_time {operator} {time}"),
            extra_text=f"constants: {{span: {time}}}\n",
        )
        return generate_output_files(check_file(path).valid_spec)

    expected = generate_variant("95.5 degC", "200 ms", ">=")
    assert generate_variant("95,5°C", "0.2s", "≥") == expected
    assert generate_variant("95.6 degC", "200 ms", ">=") != expected
