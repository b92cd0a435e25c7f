"""Generates random specs that use the whole language. Each item is one line, so an invalid one can be dropped."""

# Names that may collide with C, its standard library, the runtime or the generated code.
COLLIDING_NAMES = """
    state inputs outputs i j row column value values index result bool int main abs min max time signal errno log
    exit step init rule monitor monitors tripped_ tick A a a_mV A_mV x_ms x1 X1 lidTime LidTime lid_time OFF NO ON
    EOF NULL I E COUNT count COUNT_ms unused reserved cal calibration id ID frame data length crc counter previous
    held latch timer machine retained memory self next size_t uint8_t TICK_ms RESET t e LOGIC_H invalid arrived
"""
TEXTS = [
    "plain",
    "ends */ a comment",
    "/* opens",
    "back\\\\",
    "??/",
    "two\\nlines",
    '\\"q\\"',
    "µΩ°",
    "\\u202e",
    "//",
    "@x",
]
UNITS = {"V": ["mV", "V", "0.1 V", "uV"], "s": ["ms", "s"], "degC": ["ddegC", "degC"], "": ["1", "0.025", "0.1 %"]}
SIZES = [1, 2, 100, 127, 255, 256, 32767, 65535, 65536, 10**6, 2**31 - 1]
SHAPES = [(), (), (), (1,), (3,), (3, 2)]
INTEGERS = {"int8": 127, "uint8": 255, "int16": 32767, "uint16": 65535, "int32": 2**31 - 1, "uint32": 2**31 - 1}


def generate_random_spec(random):
    return _RandomSpecWriter(random).generate_spec()


def _format_quantity(count, unit):
    factor, _, symbol = (f"1 {unit}" if unit[0].isalpha() else unit).partition(" ")
    return f"{count * float(factor):.3f} {symbol}".replace(".000", "").strip()


class _RandomSpecWriter:
    def __init__(self, random):
        self.random, self.choose_item = random, random.choice
        self.numbers = {kind: [] for kind in UNITS}  # (name, unit, shape)
        self.conditions = [("true", ()), ("false", ())]
        self.tables, self.times, self.lines, self.name_count = [], [], [], 0

    def draw_boolean(self, probability):
        return self.random.random() < probability

    def draw_range(self, maximum):
        return range(self.random.randint(0, maximum))

    def generate_name(self, stem):
        self.name_count += 1
        return self.choose_item(COLLIDING_NAMES.split()) if self.draw_boolean(0.25) else f"{stem}{self.name_count}"

    def generate_optional_keys(self, **keys):
        return "".join(f", {key.rstrip('_')}: {value}" for key, value in keys.items() if self.draw_boolean(0.4))

    def generate_text(self):
        return f'"{self.choose_item(TEXTS) * self.choose_item([1, 1, 30])}"'

    def generate_scaling(self, maximum=2**31 - 1, is_signed=True):
        kind = self.choose_item(list(UNITS))
        unit, high = self.choose_item(UNITS[kind]), min(self.choose_item(SIZES), maximum)
        low = self.choose_item([0, 0, 1, high, *([-high, -high] if is_signed else [])])
        return (
            kind,
            unit,
            low,
            high,
            f"unit: {unit}, range: [{_format_quantity(low, unit)}, {_format_quantity(high, unit)}]",
        )

    def generate_stored_type(self):
        name = self.choose_item(list(INTEGERS))
        *parts, keys = self.generate_scaling(INTEGERS[name], name[0] == "i")
        return *parts, f"type: {name}, {keys}"

    def generate_time(self):
        return self.choose_item(["0 ms", "10 ms", "50 ms", "2 s", *self.times])

    def generate_number(self, kind, depth, is_scalar=False):
        if depth == 0 or self.draw_boolean(0.2):
            if not self.numbers[kind] or self.draw_boolean(0.2):
                return f"{self.choose_item([0, 1, -1, 7, *SIZES, 5 * 10**9])} {kind}".strip()
            name, _, shape = self.choose_item(self.numbers[kind])
            if shape and (is_scalar or self.draw_boolean(0.3)):
                return self.choose_item([f"min({name})", f"max({name})", f"sum({name})", name + "[0]" * len(shape)])
            return (
                f"{self.choose_item(['row_min', 'row_max', 'row_sum'])}({name})"
                if shape[1:] and self.draw_boolean(0.3)
                else name
            )
        a, b, c = (self.generate_number(kind, depth - 1, is_scalar) for _ in range(3))
        factor, rate = self.generate_number("", depth - 1, is_scalar), f"1000 {kind}/s" if kind else "100 Hz"
        forms = [f"({a} + {b})", f"({a} - {b})", f"-({a})", f"abs({a})", f"({a} * {factor})", f"({a} / 3)"]
        forms += [f"({a} / max({factor}, 1))", f"min({a}, {b})", f"max({a}, {b}, {c})", f"clamp({a}, {b}, {c})"]
        forms += [
            f"({a} if {self.generate_condition(depth - 1, is_scalar)} else {b})",
            f"previous({a})",
            f"median3({a})",
        ]
        forms += [
            f"lowpass({a}, {self.generate_time()})",
            f"delayed({a}, {self.generate_time()})",
            f"ramp({a}, {rate}, {rate})",
        ]
        for name, axes in (table[1:] for table in self.tables if table[0] == kind):
            forms += [
                f"lookup({name}, {', '.join(self.generate_number(axis, depth - 1, is_scalar) for axis in axes)})"
            ] * 3
        return self.choose_item(forms)

    def generate_condition(self, depth, is_scalar=False):
        if depth == 0 or self.draw_boolean(0.2):
            name, shape = self.choose_item(self.conditions)
            return (
                f"{self.choose_item(['any', 'all'])}({name})"
                if shape and (is_scalar or self.draw_boolean(0.3))
                else name
            )
        if self.draw_boolean(0.45):
            kind, sign = self.choose_item(list(UNITS)), self.choose_item(["<", "<=", ">", ">=", "==", "!="])
            a, b = (self.generate_number(kind, depth - 1, is_scalar) for _ in range(2))
            degenerate_forms = [
                f"({a} {sign} {a})",
                f"({a} + {b} {sign} {b} + {a})",
                f"({a} {sign} 1 {kind} or {a} != 0 {kind})",
            ]
            return self.choose_item(degenerate_forms) if self.draw_boolean(0.15) else f"({a} {sign} {b})"
        a, b, time = (
            self.generate_condition(depth - 1, is_scalar),
            self.generate_condition(depth - 1, is_scalar),
            self.generate_time(),
        )
        forms = [f"({a} and {b})", f"({a} or {b})", f"(not {a})", f"({a} == {b})", f"({a} != {b})", f"previous({a})"]
        forms += [f"held({a}, {time})", f"stretched({a}, {time})", f"settled({a}, {time}, 20 ms)", f"every({time})"]
        return self.choose_item([*forms, f"rose({a})", f"fell({a})", f"latch({a}, {b})", f"({a} if {b} else not {a})"])

    def write_section(self, title, generate_line, maximum):
        if self.draw_boolean(0.85):
            self.lines += [f"{title}:", *(f"  {generate_line()}" for _ in self.draw_range(maximum))]

    def generate_spec(self):
        self.lines = [
            "safegen: 1",
            f"name: {self.generate_name('Spec-')}",
            "tick: 10 ms",
            f"description: {self.generate_text()}",
        ]
        self.lines += self.generate_foxbms_lines() if self.draw_boolean(0.2) else []
        self.write_section("constants", self.generate_constant, 3)
        if self.draw_boolean(0.6):
            self.lines += ["calibration:", f"  byte_order: {self.choose_item(['big', 'little'])}"]
            self.lines += ["  dtc: 1"] * self.draw_boolean(0.5) + ["  parameters:", f"    {self.generate_parameter()}"]
            self.lines += [f"    {self.generate_parameter()}" for _ in self.draw_range(4)]
        self.write_section("inputs", self.generate_input, 6)
        self.write_section("signals", self.generate_signal, 4)
        self.write_section("messages", self.generate_message, 2)
        self.write_section("monitors", self.generate_monitor, 3)
        machine_outputs = []
        self.write_section("machines", lambda: self.generate_machine(machine_outputs), 2)
        self.lines += ["outputs:", *(f"  {name}: {{default: {value}}}" for name, value in machine_outputs)]
        self.lines += [f"  {self.generate_signal(is_output=True)}" for _ in self.draw_range(3)]
        self.write_section(
            "safe_states", lambda: f"{self.generate_name('safe')}: {self.generate_condition(0, True)}", 1
        )
        resets = iter(["key_cycle", "service", "factory_restore"])
        self.write_section("resets", lambda: f"{next(resets)}: {self.generate_condition(1, True)}", 3)
        return "\n".join(self.lines) + "\n"

    def generate_foxbms_lines(self):
        sizes = self.generate_optional_keys(
            strings=self.choose_item([2, 3]), modules_per_string=self.choose_item([2, 7]), cells_per_module=12
        )
        self.numbers["V"].append(("cell.voltage.nominal", "mV", ()))
        return [f"extends: foxbms-1.{self.random.randint(8, 11)}", f"pack: {{parallel_cells: 1{sizes}}}"]

    def generate_constant(self):
        name, (kind, unit, low, _, _) = self.generate_name("k"), self.generate_scaling()
        if self.draw_boolean(0.2):
            self.conditions.append((name, ()))
            return f"{name}: {self.choose_item(['true', 'false'])}"
        self.numbers[kind].append((name, unit, ()))
        extra_keys = self.generate_optional_keys(unit=unit, description=self.generate_text())
        return f"{name}: {{is: {_format_quantity(low, unit)}{extra_keys}}}"

    def generate_parameter(self):
        name, (kind, unit, low, high, keys) = self.generate_name("p"), self.generate_stored_type()
        keys += self.generate_optional_keys(description=self.generate_text())
        match self.choose_item(["bool", "time", "scalar", "scalar", "x", "xy"]):
            case "bool":
                self.conditions.append((name, ()))
                return f"{name}: {{type: bool, default: true}}"
            case "time":
                self.times.append(name)
                return f"{name}: {{type: uint16, unit: ms, default: 20 ms, range: [10 ms, 500 ms]}}"
            case "scalar":
                self.numbers[kind].append((name, unit, ()))
                return f"{name}: {{{keys}, default: {_format_quantity(low, unit)}}}"
            case letters:
                axes, values = (
                    [self.generate_stored_type() for _ in letters],
                    f"[{_format_quantity(low, unit)}, {_format_quantity(high, unit)}]",
                )
                for letter, (_, step, first, last, axis) in zip(letters, axes, strict=True):
                    points = f"[{_format_quantity(first, step)}, {_format_quantity(last, step)}]"
                    keys += f", {letter}: {{{axis}, points: {points}}}"
                self.tables.append((kind, name, [axis[0] for axis in axes]))
                return f"{name}: {{{keys}, values: {values if letters == 'x' else f'[{values}, {values}]'}}}"

    def generate_input(self):
        name, shape, (kind, unit, _, _, keys) = (
            self.generate_name("in"),
            self.choose_item(SHAPES),
            self.generate_scaling(),
        )
        extra_keys = self.generate_optional_keys(period="20 ms", description=self.generate_text()) + (
            f", count: {list(shape)}" if shape else ""
        )
        if self.draw_boolean(0.35):
            self.conditions.append((name, shape))
            return f"{name}: {{type: bool{extra_keys}}}"
        self.numbers[kind].append((name, unit, shape))
        return f"{name}: {{{keys}{extra_keys}}}"

    def generate_signal(self, is_output=False):
        name, kind, is_scalar = (
            self.generate_name("out" if is_output else "s"),
            self.choose_item([*UNITS, None, None]),
            self.draw_boolean(0.6),
        )
        if kind is None:
            value, extra_keys = self.generate_condition(3, is_scalar), ""
            self.conditions.append((name, () if is_scalar else (3,)))
        else:
            value, extra_keys = (
                self.generate_number(kind, self.choose_item([1, 2, 3]), is_scalar),
                self.generate_optional_keys(unit=self.choose_item(UNITS[kind])),
            )
            self.numbers[kind] += [(name, "", ())] * is_scalar
        return f"{name}: {{is: '{value}'{extra_keys}{self.generate_optional_keys(description=self.generate_text())}}}"

    def generate_message(self):
        name, is_sent, is_big_endian, fields = (
            self.generate_name("m"),
            self.draw_boolean(0.5),
            self.draw_boolean(0.5),
            [],
        )
        for start in (0, 32)[: self.choose_item([0, 1, 2, 2])]:
            field, bits, signed = (
                self.generate_name("f"),
                self.choose_item([1, 1, 7, 8, 16] if start else [1, 12, 32]),
                self.draw_boolean(0.4),
            )
            keys = f"start: {start + 7 * is_big_endian}, bits: {bits}"
            if bits == 1:
                keys += ", type: bool" + f", is: '{self.generate_condition(1, True)}'" * is_sent
                self.conditions.append((f"{name}.{field}", ()))
            else:
                keys += (
                    f", unit: mV, signed: {signed}"
                    + f", is: 'clamp({self.generate_number('V', 1, True)}, 0, 63 mV)'" * is_sent
                )
                self.numbers["V"].append((f"{name}.{field}", "mV", ()))
            fields.append(f"{field}: {{{keys}}}")
        self.conditions += [(f"{name}.accepted", ())] * (not is_sent)
        keys = f"id: {self.name_count}, direction: {'send' if is_sent else 'receive'}"
        keys += f", period: {self.choose_item([10, 50])} ms"
        keys += ", byte_order: big" * is_big_endian + self.generate_optional_keys(
            crc_byte=7, counter_bit=48, extended=True
        )
        return f"{name}: {{{keys}, fields: {{{', '.join(fields)}}}}}"

    def generate_monitor(self):
        name, keys = self.generate_name("MON"), f"severity: {self.choose_item(['fatal', 'warning', 'info'])}"
        if self.draw_boolean(0.8):
            keys += f", when: '{self.generate_condition(2)}'" + self.generate_optional_keys(
                sampled_when=f"'{self.generate_condition(0, True)}'"
            )
        keys += self.choose_item(
            [
                self.generate_optional_keys(for_=self.generate_time()),
                self.generate_optional_keys(events=self.choose_item(SIZES[:8]), debounce="updown"),
            ]
        )
        keys += self.generate_optional_keys(
            latch=self.choose_item(["key_cycle", "power_cycle", "service"]), dtc=self.name_count + 1, period="20 ms"
        )
        keys += self.generate_optional_keys(enabled=self.draw_boolean(0.7), description=self.generate_text())
        keys += f", callback: {self.generate_name('Callback')}" * self.draw_boolean(0.2)
        keys += self.generate_optional_keys(delay=self.generate_time()) * ("fatal" in keys)
        self.conditions += [(name, ()), ("tripped", ()), *[(f"stored({name})", ())] * ("dtc" in keys)]
        return f"{name}: {{{keys}}}"

    def generate_machine(self, machine_outputs):
        name, output, states = (
            self.generate_name("fsm"),
            self.generate_name("set"),
            [self.generate_name("S") for _ in range(self.choose_item([1, 2, 4]))],
        )
        value = self.choose_item([lambda: self.generate_condition(1, True), lambda: self.generate_number("V", 1, True)])
        if sets_output := self.draw_boolean(0.7):
            machine_outputs.append((output, f"'{value()}'"))
        bodies = [f"{state}: {{{f'{output}: {value()!r}' * sets_output}}}" for state in states]
        transitions = [
            f"{{from: {self.choose_item([source, source, 'any'])}, to: {target}"
            + self.generate_optional_keys(
                when=repr(self.generate_condition(2, True)), after=self.generate_time(), every="20 ms"
            )
            + "}"
            for source, target in zip(states, states[1:] + states[: self.draw_boolean(0.7)], strict=False)
        ]
        self.conditions += [(f"{name}.{state}", ()) for state in states]
        keys = f"initial: {states[0]}, states: {{{', '.join(bodies)}}}, transitions: [{', '.join(transitions)}]"
        return f"{name}: {{{keys}}}"
