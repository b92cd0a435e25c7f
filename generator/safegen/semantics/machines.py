"""The semantics of a state machine."""

from safegen.model.spec import Machine
from safegen.semantics import clock
from safegen.semantics.expressions import ExpressionEncoder
from safegen.semantics.state import GuardedUpdate, StateKey
from safegen.smt.operators import Op
from safegen.smt.terms import Term, make_ite, make_term, to_term


def build_machine_update(encoder: ExpressionEncoder, machine: Machine) -> GuardedUpdate:
    """Return the update that takes the first transition of `machine` whose guard is true."""
    update, state, states = (
        GuardedUpdate("machine", machine.name),
        encoder.get_machine_state(machine.name),
        list(machine.states),
    )
    transitions = machine.transitions
    timeouts = [encoder.encode_scalar(transition.after) for transition in transitions]
    timer, elapsed = None, to_term(0)
    if any(transition.after for transition in transitions):
        key, label = StateKey("machine", machine.name, "elapsed"), f"the time in the state of {machine.name}"
        timer = encoder.state.declare_timer(key, label, max(timeout.high for timeout in timeouts))
        elapsed = timer + 1
    guards = [
        make_term(
            Op.AND,
            make_term(Op.OR, *(state.equals(states.index(source)) for source in transition.sources)),
            clock.get_period_start(encoder.state, transition.every_ms),
            elapsed * encoder.spec.tick_ms >= timeout if transition.after else 1,
            encoder.encode_scalar(transition.when),
        )
        for transition, timeout in zip(transitions, timeouts, strict=True)
    ]
    target: Term = state
    for transition, guard in zip(transitions[::-1], guards[::-1], strict=True):
        target = make_ite(guard, states.index(transition.target), target)
    update.assign_value(state, target)
    if timer:
        update.assign_value(timer, make_ite(make_term(Op.OR, *guards), 0, elapsed))
    return update
