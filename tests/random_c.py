"""Generates random C functions on integers, with branches, loops, arrays, structs and calls."""

TYPES = {
    "bool": (0, 1),
    **{f"int{bits}_t": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (8, 16, 32, 64)},
    **{f"uint{bits}_t": (0, 2**bits - 1) for bits in (8, 16, 32, 64)},
}
ARITHMETIC = ["+", "-", "*", "/", "%", "<<", ">>", "&", "|", "^"]
COMPARISONS = ["<", "<=", ">", ">=", "==", "!="]
CONSTANTS = "0 1 2 3 7 31 255 010 0u 1u 5u 0xFF 0x7FFFFFFF 0x80000000 2147483648 4294967295u 1LL 9ULL INT32_MIN true"
# gcc folds `(short)(a + b)` or `a + 1 > a` before instrumenting it. Wrapping each operand and result prevents that.
PRELUDE = """
#ifdef KEEP_OPERANDS
#define KEPT(x) ({ __auto_type value = (x); value; })
#else
#define KEPT(x) (x)
#endif
"""


def draw_edge_value(random, type_):
    low, high = TYPES[type_]
    return min(
        max(random.choice([low, high, -1, 0, 1, 2, 3, 5, random.randint(-99, 99), random.randint(low, high)]), low),
        high,
    )


def generate_function(random, name):
    """Return the source of a function called `name`, and the types of its parameters."""
    return _RandomFunctionWriter(random, name).generate_function()


class _RandomFunctionWriter:
    def __init__(self, random, name):
        self.random, self.pick, self.name = random, random.choice, name
        self.variables, self.counters = ["a", "b", "c"], []
        self.can_call = False

    def draw_type(self):
        return self.pick(list(TYPES))

    def generate_index(self):
        return self.pick(
            ["0", "2", f"(uint8_t){self.pick(self.variables)} % 3", f"KEPT({self.pick(self.variables)} & 3)"]
        )

    def generate_lvalue(self):
        if not self.can_call:
            return self.pick(self.variables)
        return self.pick([*self.variables, f"row[{self.generate_index()}]", "pair.first", "near->second"])

    def generate_expression(self, depth):
        if depth == 0:
            return self.pick(
                [
                    self.generate_lvalue(),
                    self.generate_lvalue(),
                    *self.counters,
                    f"KEPT({self.pick(CONSTANTS.split())})",
                ]
            )
        left, right = self.generate_expression(depth - 1), self.generate_expression(self.random.randrange(depth))
        forms = [
            *(f"{left} {self.pick(ARITHMETIC)} {right}" for _ in range(3)),
            f"{left} {self.pick(COMPARISONS)} {right}",
            f"{left} {self.pick(['&&', '||'])} {right}",
            f"{self.pick('-~!+')}{left}",
            f"({self.draw_type()}){left}",
            f"{self.generate_expression(0)} ? {left} : {right}",
            f"{left} {self.pick(COMPARISONS)} a ? a : {left}",
            f"{self.name}_helper({left}, {right}, 1)" if self.can_call else f"sizeof({self.draw_type()})",
        ]
        return f"KEPT({self.pick(forms)})"

    def generate_block(self, depth):
        return "{ " + " ".join(self.generate_statement(depth) for _ in range(self.random.randint(1, 2))) + " }"

    def generate_statement(self, depth):
        kinds = ["assign"] * 3 + ["step", "return"] + ["if", "if", "for", "switch", "do"] * (depth > 0)
        match self.pick(kinds + ["jump"] * bool(self.counters)):
            case "assign":
                return f"{self.generate_lvalue()} = {self.generate_expression(2)};"
            case "step":
                return self.pick(
                    [
                        f"{self.generate_lvalue()}++;",
                        f"--{self.generate_lvalue()};",
                        f"{self.generate_lvalue()} ^= {self.generate_expression(1)};",
                    ]
                )
            case "return":
                return f"if ({self.generate_expression(1)}) return {self.generate_expression(1)};"
            case "jump":
                return f"if ({self.generate_expression(1)}) {self.pick(['break', 'continue'])};"
            case "if":
                condition = self.generate_expression(1)
                return f"if ({condition}) {self.generate_block(depth - 1)} else {self.generate_block(depth - 1)}"
            case "switch":
                labels = self.random.sample(["case 0", "case 1", "case -1", "default"], 3)
                cases = (f"{label}: {self.generate_block(0)} {self.pick(['break;', ''])}" for label in labels)
                return f"switch ((int8_t){self.generate_lvalue()}) {{ {' '.join(cases)} }}"
            case "do":
                return f"do {self.generate_block(depth - 1)} while (0);"
        self.counters.append(counter := f"i{depth}")
        body = self.generate_block(depth - 1)
        self.counters.pop()
        return f"for (int {counter} = 0; {counter} < 3 && {self.generate_expression(0)}; {counter}++) {body}"

    def generate_function(self):
        name, types = self.name, [self.draw_type() for _ in range(3)]
        declarator = f"static {self.draw_type()} {name}_helper({self.draw_type()} a, {self.draw_type()} b, int c)"
        helper = f"{declarator} {{ return {self.generate_expression(1)}; }}"
        self.can_call = True
        text = f"""{PRELUDE}
typedef struct {{ {self.draw_type()} first; {self.draw_type()} second; }} {name}_t;
{helper}
uint64_t {name}({types[0]} a, {types[1]} b, {types[2]} c) {{
    {self.draw_type()} row[3] = {{a, [2] = c}};
    const {name}_t first = {{.second = b}};
    {name}_t pair = first, *near = &pair;
    {self.generate_block(2)}
    return (uint64_t){self.generate_expression(2)} + row[0] + row[1] + row[2] + pair.second + a;
}}"""
        return text, types
