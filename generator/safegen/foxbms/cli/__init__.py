"""The implementation of `import`, `audit` and `generate --into` for a foxBMS tree."""
