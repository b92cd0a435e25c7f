"""Generates small random specs with measurable reaction times: a fault, a path to its monitor, and a reaction.

Blocks occur wherever the language allows them. `random_specs` covers types and names instead.
"""

TIMES = ["10 ms", "20 ms", "30 ms", "70 ms", "200 ms", "wait"]
SPEC_HEADER = """\
safegen: 1
name: random
tick: 10 ms
calibration:
  parameters:
    wait: {type: uint16, unit: ms, default: 50 ms, range: [20 ms, 120 ms]}
    armed: {type: bool, default: true}
"""


def generate_random_system(random):
    return _SystemGenerator(random).generate_system()


class _SystemGenerator:
    def __init__(self, random):
        self.random, self.choose = random, random.choice

    def draw_boolean(self, probability):
        return self.random.random() < probability

    def format_optional_keys(self, probability, **keys):
        return "".join(f", {key.rstrip('_')}: {value}" for key, value in keys.items() if self.draw_boolean(probability))

    def generate_time(self):
        return self.choose(TIMES)

    def generate_condition(self, names, depth=2):
        if depth == 0 or self.draw_boolean(0.3):
            return self.choose(names)
        a = self.generate_condition(names, depth - 1)
        b = self.generate_condition(names, depth - 1)
        time = self.generate_time()
        forms = [f"({a} and {b})", f"({a} or {b})", f"(not {a})", f"previous({a})", f"rose({a})", f"fell({a})"]
        forms += [f"held({a}, {time})", f"stretched({a}, {time})", f"settled({a}, {time}, {self.generate_time()})"]
        return self.choose([*forms, f"latch({a}, {b})", f"every({time})"])

    def generate_consequence(self, cause, names, depth=2):
        """Return a condition that usually becomes true some time after `cause` does."""
        if depth == 0 or self.draw_boolean(0.25):
            return cause
        a = self.generate_consequence(cause, names, depth - 1)
        side_condition = self.generate_condition(names)
        time = self.generate_time()
        forms = [f"previous({a})", f"held({a}, {time})", f"stretched({a}, {time})"]
        forms += [
            f"settled({a}, {time}, {self.generate_time()})",
            f"({a} and not rose({cause}))",
            f"latch(rose({a}), clear)",
        ]
        forms += [
            f"latch({a}, {side_condition})",
            f"latch({a} and {side_condition}, clear)",
            f"({a} and not {side_condition})",
        ]
        forms += [f"latch({a} and every({time}), clear)", f"stretched({a} and every({time}), 200 ms)"]
        return self.choose([*forms, f"({a} and held(armed, {time}))", f"({a} or ({side_condition} and clear))"])

    def generate_level(self):
        filters = [
            "median3(level)",
            f"lowpass(level, {self.generate_time()})",
            f"delayed(level, {self.generate_time()})",
        ]
        return self.choose(["level", "level", "previous(level)", "ramp(level, 100 V/s, 200 V/s)", *filters])

    def generate_monitor(self, name, cause, fault, severity, names):
        keys = f"when: '{self.generate_consequence(cause, names)}', severity: {severity}"
        count = f", events: {self.choose([1, 2, 5])}{self.format_optional_keys(0.3, debounce='updown')}"
        keys += self.choose([count, count, f", for: {self.generate_time()}"])
        keys += self.format_optional_keys(
            0.3, period=self.choose(["20 ms", "30 ms"]), latch=self.choose(["key_cycle", "service"])
        )
        keys += self.format_optional_keys(0.1, sampled_when=f"every({self.choose(['10 ms', '20 ms', '30 ms'])})")
        keys += self.format_optional_keys(
            0.4 * (severity == "fatal"), delay=self.generate_time()
        ) + self.format_optional_keys(0.7, inject=fault)
        return f"  {name}: {{{keys}}}"

    def generate_transition(self, source, target, when):
        timing_keys = self.format_optional_keys(
            0.3, after=self.generate_time(), every=self.choose(["20 ms", "30 ms", "50 ms"])
        )
        return f"      - {{from: {source}, to: {target}, when: '{when}'{timing_keys}}}"

    def generate_machine(self, names):
        stop = self.generate_consequence("tripped", names, self.choose([0, 0, 1]))
        transitions = [
            self.generate_transition("[RUN, BOOST]", self.choose(["STOP", "DOWN"]), stop),
            self.generate_transition(
                "IDLE", "RUN", f"{self.generate_consequence('request', names, 1)} and not tripped"
            ),
            self.generate_transition("RUN", "BOOST", self.generate_condition([*names, "true"], 1)),
            self.generate_transition("DOWN", "STOP", self.generate_consequence("true", names, self.choose([0, 1]))),
            self.generate_transition("STOP", "IDLE", "clear and not tripped"),
            self.generate_transition(
                "BOOST", self.choose(["RUN", "DOWN"]), f"{self.generate_condition(names)} and not tripped"
            ),
        ]
        self.random.shuffle(transitions)
        powered = {"IDLE": False, "RUN": True, "BOOST": True, "DOWN": self.draw_boolean(0.5), "STOP": False}
        states = ", ".join(f"{state}: {{drive: {str(on).lower()}}}" for state, on in powered.items())
        return ["machines:", "  m:", "    initial: IDLE", f"    states: {{{states}}}", "    transitions:", *transitions]

    def generate_system(self):
        inputs, has_machine, has_plant = ["request", "clear", "armed"], self.draw_boolean(0.6), self.draw_boolean(0.3)
        timing = [
            self.format_optional_keys(0.25, period=self.choose(["20 ms", "50 ms"]), latency="5 ms") for _ in range(3)
        ]
        lines = [
            "inputs:",
            f"  level: {{unit: mV, range: [0 V, 10 V], nominal: 1 V{timing[0]}}}",
            f"  broken: {{type: bool{timing[1]}}}",
            f"  request: {{type: bool{timing[2]}}}",
            "  clear: {type: bool}",
            *["  feedback: {type: bool}"] * has_plant,
        ]
        names = inputs + ["feedback"] * has_plant
        readable_names = names + ["previous(relay)"] * self.draw_boolean(0.2)
        causes = [(f"({self.generate_level()} > 5 V)", "{level: 8 V}"), ("broken", "{broken: true}")]
        self.random.shuffle(causes)
        lines += [
            "monitors:",
            self.generate_monitor("FIRST", *causes[0], self.choose(["fatal", "warning"]), readable_names),
        ]
        cause = self.choose([causes[1], causes[1], ("FIRST", causes[0][1])])
        lines.append(
            self.generate_monitor("LAST", *cause, "fatal", readable_names + ["FIRST"] * self.draw_boolean(0.3))
        )
        if has_machine:
            lines += self.generate_machine(names)
        stop = "not drive" if has_machine else "tripped"
        relay = f"not {self.generate_consequence(f'({stop})', names, self.choose([0, 1, 2]))}"
        lines += ["outputs:", *["  drive: {type: bool}"] * has_machine]
        lines.append(f"  relay: {{type: bool, is: '{relay}'{self.format_optional_keys(0.3, actuation='20 ms')}}}")
        if has_plant:
            lines += ["plant:", f"  drives: {{feedback: '{self.generate_consequence('relay', ['request'], 1)}'}}"]
        lines.append(
            f"safe_states: {{open: '{self.generate_consequence('(not relay)', inputs, self.choose([0, 0, 1]))}'}}"
        )
        all_names = [*names, "broken", "relay", "tripped", "FIRST", "LAST", *["m.RUN"] * has_machine]
        left, right = self.generate_condition(all_names), self.generate_condition(all_names)
        invariant = f"not ({left} and {right} and (tripped or clear))"
        lines += [
            "requirements:",
            "  SG: {kind: goal, asil: B, text: No harm., process_time: 120 s}",
            "  R: {asil: B, refines: SG, text: Open., detected_by: LAST, safe_state: open, ftti: 100 s}",
            *[f"invariants: {{claim: {{always: '{invariant}', verifies: R}}}}"] * self.draw_boolean(0.5),
        ]
        return SPEC_HEADER + "\n".join(lines) + "\n"
