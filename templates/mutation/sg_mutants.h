/* Force-included in each file of the build that contains all mutants. Not part of the shipped C. */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Tables must be writable, because they are reinitialized for each mutant. */
#define const

/* The standard INT64_C accepts only a literal. */
#undef INT64_C
#define INT64_C(value) ((int64_t)(value))

#define SG_MUTANT 0

extern int32_t sg_mutant;

void sg_add_table(void (*fill)(void));

#define SG_TABLE(name, ...)                                                                                            \
    static void sg_fill_##name(void) {                                                                                 \
        __typeof__(name) initial_value = __VA_ARGS__;                                                                  \
        memcpy(&name, &initial_value, sizeof(initial_value));                                                          \
    }                                                                                                                  \
    __attribute__((constructor)) static void sg_add_##name(void) {                                                     \
        sg_add_table(sg_fill_##name);                                                                                  \
    }

/* Bits 0, 1 and 2 of `outcomes` are the results for `left` less than, equal to and greater than `right`. */
static inline bool sg_compare(int64_t left, int64_t right, int outcomes) {
    return (outcomes >> ((left >= right) + (left > right))) & 1;
}

/* Evaluates `operands` joined by && (where `is_and` is true) or ||, with the precedence of C. */
static inline bool sg_evaluate_logic(int operator_count, bool *is_and, bool *operands) {
    bool disjunction = false;
    bool conjunction = operands[0];

    for (int i = 0; i < operator_count; i++) {
        disjunction |= conjunction & !is_and[i];
        conjunction = (conjunction | !is_and[i]) & operands[i + 1];
    }
    return disjunction | conjunction;
}
