"""Reads which modules of a crate use which, through any re-exports."""

import re
from graphlib import CycleError, TopologicalSorter

NOT_CODE = re.compile(r'//[^\n]*|r(#+)".*?"\1|"(?:\\.|[^"\\])*"|\'(?:\\.|[^\'\\])\'', re.DOTALL)
USE = re.compile(r"\b(pub(?:\([\w ]+\))? +)?use +([^;<]+);")
PATH = re.compile(r"(?<![\w:.])\w+(?:::\w+)+")


def code(file):
    """Without comments, strings and unit tests."""
    text = re.split(r"#\[cfg\(test\)\]\nmod \w+ \{", file.read_text())[0]
    # An indented `use super::` is that of a module within the file.
    return NOT_CODE.sub("", re.sub(r"(?m)^ +use super::.*", "", text))


def expand(tree):
    """Each path of a `use`, with the name that it gets."""
    while found := re.search(r"([\w:]+)::\{([^{}]*)\}", tree):
        items = [f"{found[1]}::{item.strip()}" for item in found[2].split(",") if item.strip()]
        tree = tree[: found.start()] + ",".join(items) + tree[found.end() :]
    for item in tree.split(","):
        path, _, alias = item.strip().partition(" as ")
        parts = tuple(path.removesuffix("::self").split("::"))
        yield parts, alias or parts[-1]


class Crate:
    def __init__(self, source):
        self.files = {}
        for file in source.rglob("*.rs"):
            parts = file.relative_to(source).with_suffix("").parts
            if parts[0] != "bin" and not (parts == ("main",) and (source / "lib.rs").exists()):
                self.files[parts[:-1] if parts[-1] in ["lib", "main", "mod"] else parts] = file
        self.code = {module: code(file) for module, file in self.files.items()}
        self.names = {
            module: {name: path for _, tree in USE.findall(text) for path, name in expand(tree)}
            for module, text in self.code.items()
        }

    def resolve(self, module, path):
        """The module that defines what `path` names, or None for another crate's."""
        if not path:
            return module
        head, rest = path[0], path[1:]
        if head in ["crate", "self", "super"]:
            return self.resolve({"crate": (), "self": module, "super": module[:-1]}[head], rest)
        imported = self.names[module].get(head)
        if (*module, head) in self.files and (rest or imported is None):
            return self.resolve((*module, head), rest)
        if imported is None:
            return module
        if imported[0] == head and (*module, head) not in self.files:
            return None
        first = imported[0]
        is_own = first in ["crate", "self", "super"] or (*module, first) in self.files
        return (
            self.resolve(module, imported + rest) if is_own or first in self.names[module] else None
        )

    def uses(self, module):
        """The other modules whose items its own code names. A bare re-export is no use."""
        body = USE.sub("", self.code[module])
        words = set(re.findall(r"(?<![\w:])\w+", body))
        paths = [tuple(path.split("::")) for path in PATH.findall(body)]
        for public, tree in USE.findall(self.code[module]):
            paths += [path for path, name in expand(tree) if not public or name in words]
        found = {}
        for path in paths:
            found.setdefault(self.resolve(module, path), set()).add(path[-1])
        return {to: names for to, names in found.items() if to not in [None, module]}


def cycles(crate):
    """Modules that use each other in a circle. A folder counts as one beside its siblings."""
    found, arrows = [], [(own, to) for own in crate.files for to in crate.uses(own)]
    for parent in {module[:-1] for module in crate.files}:
        depth, graph = len(parent), TopologicalSorter()
        for own, to in arrows:
            if own[:depth] == parent == to[:depth] and own[: depth + 1] != to[: depth + 1]:
                graph.add("::".join(own[: depth + 1]), "::".join(to[: depth + 1]))
        try:
            graph.prepare()
        except CycleError as error:
            found.append(error.args[1])
    return found
