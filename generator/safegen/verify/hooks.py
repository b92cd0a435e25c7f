"""The hooks through which the plugin adds checks to `verify`."""

from collections.abc import Callable, Mapping
from typing import Protocol, cast

from safegen.model.spec import Spec
from safegen.verify.session import VerificationSession


class VerificationHooks:
    """The defaults apply to a spec without an extension."""

    def get_table_checks(self) -> Mapping[str, Callable[[VerificationSession], None]]:
        """Return the checks that read the plugin's source files back from the compiled C, by check subject."""
        return {}

    def describe_model(self, modelled: str) -> str:
        """Return the phrase that says what the results apply to, if the spec's machines are a model of `modelled`."""
        return f"a model of {modelled}"


class VerificationHooksProvider(Protocol):
    def create_verification_hooks(self, spec: Spec) -> VerificationHooks: ...


def get_verification_hooks(spec: Spec) -> VerificationHooks:
    if spec.extension is None:
        return VerificationHooks()
    return cast(VerificationHooksProvider, spec.extension.plugin).create_verification_hooks(spec)
