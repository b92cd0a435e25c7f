"""The stimuli that checks apply to the bench: scenarios, fault-free start states, and faults."""
