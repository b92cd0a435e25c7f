"""Translates a spec to a transition system, the single definition of the semantics of a tick.

    state         the state variables, and the guarded updates that assign them
    expressions   an expression of the spec as terms over those variables
    lookups       look-ups in curves and maps, as the functions of terms
    signals, blocks, monitors, machines, frames, clock
                  the updates of the logic in a tick
    events        the updates between two ticks: resets, drivers' reports and calibration writes
    system        all updates in order, with the plant and the observers

This package depends on no C name and on no test goal. `bench.c_state` maps the generated C onto it.
"""
