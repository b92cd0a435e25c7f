"""A model checker for safety properties: IC3-style blocking with Houdini, CEGAR and loop acceleration.

    circuit              the transition relation, as terms over state variables and inputs
    abstraction          localization abstraction of a circuit
    cegar                the abstraction refinement loop; `proof_cache` caches its results
    backward_search      IC3-style search from the bad step; `blocked_cubes` holds its lemmas
    preimage             model-based projection of one step
    acceleration         loop acceleration, which makes the cost independent of the length of a timer
    induction            inductive generalization, and Houdini for candidate lemmas
    pair_lemmas, lowpass_lemmas, cubes, alive_counters
                         candidate lemmas and generalizations
    refinement           concretizes a path, or finds the abstracted groups that refute it
    unrolling            one such attempt; `justification` finds the groups that its model depends on
    bounds               queries for the variable bounds that all proofs assume
    inductive_invariant  checks initiation, consecution and safety
    linear               linear inequalities and variable elimination

The search is untrusted: only `inductive_invariant` accepts a proof, and only the compiled C confirms a counterexample.
"""
