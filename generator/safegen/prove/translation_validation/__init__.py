"""Translation validation: proves that each function of the generated C implements the semantics of the spec.

symbolic_execution/         executes C functions on formulas
contracts                   the postcondition of each function, and the state invariants that it may assume
spec_encoding               encodes the terms of the semantics as formulas
vc_generation               the verification conditions of one function
vc_solving                  discharges verification conditions with the SMT solver, and caches the proofs
random_testing              searches for a counterexample with random values
lookup_summaries            function summaries of the runtime's table look-ups
compositional_verification  verifies the step function against the contracts of its callees
verification                verifies one function: a proof, counterexamples, or the reason why it is undecided
counterexample_replay       reproduces a counterexample on the compiled library
unverified_code             finds the functions and preprocessor branches that no proof covers
incremental_verification    reverifies only the functions that one edit affects, for mutation testing
cone_of_influence           maps each function to the requirements that depend on it
validator                   computes the verdict of each function
"""
