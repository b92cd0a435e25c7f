# The two hooks of .pre-commit-hooks.yaml, run from this checkout, so that they judge with the code being committed.
# Activate the environment that `make` sets up, then run `pre-commit install`.
repos:
  - repo: local
    hooks:
      - id: safegen-check
        name: safegen check
        entry: safegen check --changed
        # These hold specs that are wrong on purpose.
        args: [--exclude, tests/*, --exclude, generator/*]
        language: system
        always_run: true
        require_serial: true
      - id: safegen-generated
        name: safegen generate --check
        entry: safegen generate --check
        language: system
        always_run: true
        pass_filenames: false
