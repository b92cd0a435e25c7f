import pytest

from mutant_schema import SWITCH_VARIABLE


@pytest.fixture
def verify_mutant(verify, monkeypatch, tmp_path_factory):
    """Runs `verify` on the shared build of a mutant's schema, with that mutant switched on."""

    def run(mutant, *options):
        spec_path, generated_directory = mutant.schema.write_files(tmp_path_factory)
        monkeypatch.setenv(SWITCH_VARIABLE, str(mutant.number))
        return verify(spec_path, "--generated", generated_directory, *options)

    return run
