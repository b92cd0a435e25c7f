"""What a spec claims, each as a condition in the spec's own language that must hold after every tick.

A time becomes `not held(exposed, budget)`. So the solver and the compiled bench both watch it as they do an invariant.
"""
