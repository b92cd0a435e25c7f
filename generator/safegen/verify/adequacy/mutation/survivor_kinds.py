"""The verdicts of surviving mutants. Any other verdict names the check, proof, crash or timeout that killed one."""

EQUIVALENT = "equivalent"
UNDECIDED = "undecided"
ONLY_TESTED = "only tested"
SURVIVOR_KINDS = frozendict(
    {
        EQUIVALENT: "proved to change nothing",
        UNDECIDED: "in proved code, where the proof is undecided",
        ONLY_TESTED: "in code that is only tested",
    }
)
