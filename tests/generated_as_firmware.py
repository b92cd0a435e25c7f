"""Wraps a spec's generated logic in an adapter, which gives a known-good firmware for any spec."""

from safegen.compiler import check_file
from safegen.emit.names import CNames, format_member_name
from safegen.emit.output import generate_output_files, write_output_directory
from safegen.verify.firmware.ports import build_ports


def write_firmware(spec_path, directory, without=()):
    """Write the firmware, and return the path of its fw.yaml. The adapter provides all names except `without`."""
    spec = check_file(spec_path).valid_spec
    write_output_directory(directory, generate_output_files(spec))
    names, ports = CNames(spec), build_ports(spec)
    prefix = names.prefix

    def format_input_copy(port):
        value = f"SG_INPUT(from, {port.member})"
        if port.name in spec.monitors:
            return f"{prefix}_report(state, {names.format_monitor(port.name)}, {value});"
        lvalue = f"inputs.{port.name if port.name in spec.messages else format_member_name(port.name, port.type)}"
        return f"memcpy(&{lvalue}, &{value}, sizeof({lvalue}));"

    def format_output_copy(port):
        return f"memcpy(&SG_OUTPUT(to, {port.member}), &{port.lvalue}, sizeof({port.lvalue}));"

    lines = [
        f'#include <safegen_adapter.h>\n#include <string.h>\n#include "{spec.name}_logic.h"',
        f"static {prefix}_state_t state[1]; static {prefix}_inputs_t inputs; static {prefix}_retained_t retained;",
        f"void adapter_reset(void) {{ {prefix}_init(state); {prefix}_resume(state, &retained); }}",
        "void adapter_set_inputs(adapter_inputs_t *from) {",
        *(format_input_copy(port) for port in ports.inputs if port.name not in without),
        f"}}\nvoid adapter_step(void) {{ {prefix}_step(state, &inputs); }}",
        "void adapter_read_outputs(adapter_outputs_t *to) {",
        *(format_output_copy(port) for port in ports.outputs if port.name not in without),
        f"}}\nvoid adapter_key_cycle(void) {{ {prefix}_key_cycle(state); }}",
        f"void adapter_service(void) {{ {prefix}_service(state); }}",
        "void *adapter_nonvolatile(size_t *size) {",
        f"{prefix}_retain(state, &retained); *size = sizeof(retained); return &retained; }}",
        "bool adapter_calibrate(int parameter, int32_t value) {",
        *(
            f"if (parameter == SG_PARAMETER({member_name})) "
            f"return {prefix}_cal_write(&state->calibration, {names.format_parameter(spec.parameters[name])}, value);"
            for name, member_name in ports.parameters.items()
            if name not in without
        ),
        "return false;\n}\n",
    ]
    (directory / "adapter.c").write_text("\n".join(lines), encoding="utf-8")
    include = "[., host]" if (directory / "host").is_dir() else "[.]"
    (directory / "fw.yaml").write_text(f'sources: ["**/*.c"]\ninclude: {include}\nflags: [-O2]\n', encoding="utf-8")
    return directory / "fw.yaml"
