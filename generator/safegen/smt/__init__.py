"""Integer terms and the SMT solver, shared by the semantics, the model checker and the proof of the C.

    operators      the operator enum, with the evaluation and the interval arithmetic of each operator
    terms          hash-consed terms: construction, traversal, substitution and evaluation
    simplifier     the rewrite rules, each with the lowest level at which it applies
    formulas       constructors that return a constant as an `int`, for symbolic execution
    interpolation  linear interpolation in curves and maps, on concrete or symbolic values
    printer        terms to SMT-LIB text
    solver         the z3 wrapper, with resource limits, logging and query dumps

This package does not import `model/`, and the emitter builds no terms. An error in the interval
arithmetic that selects the C types therefore cannot recur in the proof of the C.
"""
