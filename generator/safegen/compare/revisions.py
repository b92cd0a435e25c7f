"""Reads specs at a git revision, with the files that they reference. The working tree is not modified."""

import os
import posixpath
import subprocess
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path, PurePosixPath

from safegen.diagnostics import SpecError, ToolError
from safegen.syntax.nodes import MappingNode, ScalarNode, SequenceNode, YamlNode
from safegen.syntax.reader import read_yaml


def _run_git(*arguments: str, directory: Path | None = None, stdin: bytes | None = None) -> bytes | None:
    """Return the standard output of git, or None if its exit status is not zero."""
    try:
        process = subprocess.run(["git", *arguments], cwd=directory, input=stdin, capture_output=True, check=False)
    except FileNotFoundError:
        raise ToolError("comparing revisions needs git, and it is not on the PATH") from None
    return None if process.returncode else process.stdout


def _decode_line(output: bytes | None) -> str | None:
    return None if output is None else os.fsdecode(output).rstrip("\r\n")


def find_commit(name: str) -> str | None:
    return _decode_line(_run_git("rev-parse", "--verify", "--quiet", "--end-of-options", f"{name}^{{commit}}"))


def find_merge_base(first: str, second: str) -> str | None:
    commits = [commit for name in (first, second) if (commit := find_commit(name))]
    return _decode_line(_run_git("merge-base", *commits)) if len(commits) == 2 else None


class GitRevision:
    """Paths in a revision are relative to the repository root."""

    def __init__(self, name: str, commit: str, temporary_directory: Path) -> None:
        self.name = name
        self._commit = commit
        repository_root = _decode_line(_run_git("rev-parse", "--show-toplevel"))
        if repository_root is None:
            raise ToolError("comparing revisions needs a working tree of git around the current directory")
        self._repository_root = Path(repository_root).resolve()
        # Mirrors the depth of the repository root, so that a relative path that leaves the repository matches no file.
        self.directory = temporary_directory.joinpath(*self._repository_root.parts[1:])

    @cached_property
    def files(self) -> set[str]:
        listing = _run_git("ls-tree", "-r", "-z", "--name-only", self._commit, directory=self._repository_root) or b""
        return {os.fsdecode(name) for name in listing.split(b"\0") if name and b".." not in name.split(b"/")}

    def get_repository_path(self, path: Path) -> str:
        """Return the path in the revision for `path` in the working tree, which need not exist any more."""
        try:
            return (path.parent.resolve() / path.name).relative_to(self._repository_root).as_posix()
        except ValueError:
            raise ToolError(f"{path} lies outside the git repository") from None

    def list_specs(self, directory: Path) -> list[Path]:
        relative_directory = PurePosixPath(self.get_repository_path(directory))
        paths = map(PurePosixPath, self.files)
        return [directory / path.name for path in paths if path.parent == relative_directory and path.suffix == ".yaml"]

    def extract_spec(self, spec: str) -> Path:
        """Copy `spec`, and each file of the revision that a value under `extends` or elsewhere names."""
        worklist = [spec]
        for name in worklist:
            if not self._copy_file(name):
                if name == spec:
                    raise ToolError(f"{self.name}:{name} is not a file that git can read")
                continue
            try:
                texts = set(_iterate_scalar_texts(read_yaml(self.directory / name, [])))
            except SpecError:
                # A CSV file, or a spec whose error is reported when it is compiled.
                continue
            referenced_paths = (posixpath.normpath(posixpath.join(posixpath.dirname(name), text)) for text in texts)
            worklist += sorted(
                referenced_path
                for referenced_path in set(referenced_paths)
                if referenced_path in self.files and referenced_path not in worklist
            )
        return self.directory / spec

    def _copy_file(self, name: str) -> bool:
        """Copy the file `name`. Return False for a submodule or a dangling symbolic link."""
        request = os.fsencode(f"{self._commit}:{name}\n")
        response = (
            _run_git("cat-file", "--batch", "--follow-symlinks", directory=self._repository_root, stdin=request) or b""
        )
        header, _, content = response.partition(b"\n")
        if header.split()[1:2] != [b"blob"]:
            return False
        (self.directory / name).parent.mkdir(parents=True, exist_ok=True)
        (self.directory / name).write_bytes(content[:-1])
        return True


def _iterate_scalar_texts(root: YamlNode) -> Iterator[str]:
    worklist = [root]
    while worklist:
        node = worklist.pop()
        if isinstance(node, ScalarNode):
            yield node.text.replace("\\", "/")
        elif isinstance(node, SequenceNode):
            worklist += node.items
        elif isinstance(node, MappingNode):
            worklist += (entry.value for entry in node.entries.values())
