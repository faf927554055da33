import ast
from pathlib import Path

ROOT = Path(__file__).parents[2]


def marks(function):
    return {ast.unparse(mark).split("(")[0].split(".")[-1] for mark in function.decorator_list}


def test_python_never_calls_a_helper_that_only_kernels_can_call():
    """Such a helper has no entry for Python, which saves compiling one. A call would crash the process."""
    files = [path for name in ("layerkit", "raytracer") for path in (ROOT / name).rglob("*.py")]
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_bytes()) for path in files
    }
    helpers = {
        (name, node.name)
        for name, module in modules.items()
        for node in module.body
        if isinstance(node, ast.FunctionDef) and marks(node) & {"inline", "shared"}
    }
    assert ("layerkit.support.kernels", "log2") in helpers
    for name, module in modules.items():
        seen = {helper for home, helper in helpers if home == name} | {
            alias.asname or alias.name
            for node in ast.walk(module)
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
            if (node.module, alias.name) in helpers
        }
        plain = [
            n
            for n in module.body
            if not (isinstance(n, ast.FunctionDef) and marks(n) & {"inline", "shared", "kernel", "entry"})
        ]
        calls = [n.func for top in plain for n in ast.walk(top) if isinstance(n, ast.Call)]
        assert [(name, call.id) for call in calls if isinstance(call, ast.Name) and call.id in seen] == []
