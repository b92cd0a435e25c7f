"""Reads the C sources of a foxBMS tree, for `import`, `audit` and `generate --into`."""
