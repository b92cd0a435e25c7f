"""Proves or refutes the properties of a transition system.

claims/           the properties of a spec, each as a condition that must hold after every tick
engine/           the model checker
lemmas/           candidate lemmas that the structure of the logic suggests
queries           a property as a reachability query
replay            replays a counterexample on the compiled C
prover            decides each proof obligation
alarm_refinement  removes false alarms of the interval analysis
tautologies       detects invariants that hold for every logic

The subpackage `translation_validation` proves the generated C against the transition system.
"""
