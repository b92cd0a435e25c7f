"""Back-to-back tests: the semantics, evaluated in Python, against the compiled C.

goals, search, cases   generate the test states for each function
memory, tables         serialize those states, before and after the call
checks                 runs the C on them
"""
