"""Test adequacy metrics: mutation score and code coverage."""
