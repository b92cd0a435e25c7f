"""Topological ordering and cycle detection. The algorithms are iterative, so the path length is not limited."""

from collections.abc import Iterator, Mapping, Sequence

type DependencyGraph = Mapping[str, Sequence[str]]


def iterate_components(graph: DependencyGraph) -> Iterator[list[str]]:
    """Yield the strongly connected components (Tarjan), each after its dependencies. Unknown names are ignored."""
    preorder_index: dict[str, int] = {}
    lowlink: dict[str, int] = {}
    finished_names: set[str] = set()
    stack: list[str] = []
    for root in graph:
        path = [] if root in preorder_index else [(root, iter(graph[root]))]
        while path:
            name, successors = path[-1]
            if name not in preorder_index:
                preorder_index[name] = lowlink[name] = len(preorder_index)
                stack.append(name)
            for successor in successors:
                if successor in graph and successor not in preorder_index:
                    path.append((successor, iter(graph[successor])))
                    break
                if successor in graph and successor not in finished_names:
                    lowlink[name] = min(lowlink[name], preorder_index[successor])
            else:
                path.pop()
                if path:
                    lowlink[path[-1][0]] = min(lowlink[path[-1][0]], lowlink[name])
                if lowlink[name] == preorder_index[name]:
                    component = [stack.pop()]
                    while component[-1] != name:
                        component.append(stack.pop())
                    finished_names.update(component)
                    yield component[::-1]


def find_cycle(component: list[str], graph: DependencyGraph) -> list[str]:
    """Return a cycle in `component`, with its first name repeated at the end, or [] if there is none."""
    if len(component) == 1 and component[0] not in graph[component[0]]:
        return []
    members = set(component)
    visited: dict[str, int] = {}
    name = component[0]
    while name not in visited:
        visited[name] = len(visited)
        name = next(successor for successor in graph[name] if successor in members)
    return [*list(visited)[visited[name] :], name]
