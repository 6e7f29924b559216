"""Break the models one change at a time, in a copy, and see which check notices.

Neither usual tool fits: mutmut skips decorated methods, and Cosmic Ray edits files in
place and starts a new interpreter, with seconds of imports, for every change.

changes  Each sign, operator, comparison, number and default in fishcore/models/X.py
         must fail tests/models/test_X.py or, failing that, book/X.ipynb under nbval.
         A change that cannot alter any result is listed, with the reason, in
         tools/equivalent.toml, and is spared the chapter.
terms    Each term of a model's dynamics, made 1% larger, must fail book/X.ipynb under
         nbval alone.

Exits with 1 if anything else survives, or if an entry in the list is stale.
"""

import argparse
import ast
import contextlib
import copy
import gc
import io
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import time
import tomllib
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from multiprocessing.connection import wait
from multiprocessing.context import ForkProcess
from pathlib import Path
from typing import Any, NamedTuple

import hypothesis
import pytest

ROOT = Path(__file__).resolve().parents[1]
MODELS = Path("fishcore/models")
EQUIVALENT = Path("tools/equivalent.toml")
ERROR = 1.01
SWAPS: dict[type, list[type]] = {
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.Div],
    ast.Div: [ast.Mult],
    ast.FloorDiv: [ast.Mult],
    ast.Mod: [ast.FloorDiv],
    ast.Pow: [ast.Mult],
    ast.MatMult: [ast.Mult],
    ast.BitAnd: [ast.BitOr],
    ast.BitOr: [ast.BitAnd],
    ast.BitXor: [ast.BitOr],
    ast.And: [ast.Or],
    ast.Or: [ast.And],
    # An inequality has its boundary moved, and is negated.
    ast.Lt: [ast.LtE, ast.GtE],
    ast.LtE: [ast.Lt, ast.Gt],
    ast.Gt: [ast.GtE, ast.LtE],
    ast.GtE: [ast.Gt, ast.Lt],
    ast.Eq: [ast.NotEq],
    ast.NotEq: [ast.Eq],
    ast.Is: [ast.IsNot],
    ast.IsNot: [ast.Is],
    ast.In: [ast.NotIn],
    ast.NotIn: [ast.In],
}
# Appended to every copy of a model, to prove which processes imported that copy.
WITNESS = """
with open(__file__ + ".pids", "a") as _pids:
    print(__import__("os").getpid(), file=_pids)
"""
PYTEST = ["-q", "-x", "-p", "no:cacheprovider"]
PASSED, FAILED, BROKEN, TIMED_OUT = 0, 10, 11, -signal.SIGALRM


class Mutant(NamedTuple):
    """A module with one change. The name holds no line number, so it outlasts edits."""

    name: str
    line: int
    source: str


Groups = Iterator[tuple[str, list[Mutant]]]


class CheckError(Exception):
    """A check cannot run, so it says nothing about the mutants."""


def changes(source: str) -> list[Mutant]:
    """One mutant for each sign, operator, comparison, number and default."""
    tree = ast.parse(source)
    edits = [
        (scope, parent if isinstance(node, ast.Constant) else node, node, new)
        for scope, parent, node in _walk(tree)
        for new in _alternatives(node, parent)
    ]
    return _mutants(tree, edits)


def terms(source: str) -> list[Mutant]:
    """One mutant for each term of the dynamics, scaled by 1.01.

    That covers what ``dynamics`` returns, what the methods that it calls return, and
    the habitat links that ``at`` collects in a dict.
    """
    tree = ast.parse(source)
    nodes = [(scope, scope.rpartition(".")[2], node) for scope, _, node in _walk(tree)]
    methods = {"dynamics"} | {
        node.func.attr
        for _, method, node in nodes
        if method == "dynamics"
        and isinstance(node, ast.Call)
        and isinstance(node.func, ast.Attribute)
    }
    edits: list[Any] = []
    for scope, method, node in nodes:
        if method in methods and isinstance(node, ast.Return) and node.value:
            sums = [node.value]
        elif method == "at" and isinstance(node, ast.Dict):
            sums = node.values
        else:
            continue
        for term in (term for total in sums for term in _summands(total)):
            scaled = ast.BinOp(ast.Constant(ERROR), ast.Mult(), term)
            edits.append((scope, term, term, scaled))
    return _mutants(tree, edits)


def _walk(parent: ast.AST, scope: str = "") -> Iterator[tuple[str, ast.AST, ast.AST]]:
    """Each node outside type annotations, with its qualified scope and its parent."""
    if isinstance(parent, ast.ClassDef | ast.FunctionDef):
        scope = f"{scope}.{parent.name}".lstrip(".")
    elif isinstance(parent, ast.AnnAssign) and _declares(parent.value):
        scope = f"{scope}.{ast.unparse(parent.target)}"
    annotations = [getattr(parent, name, None) for name in ("annotation", "returns")]
    for node in ast.iter_child_nodes(parent):
        if node not in annotations:
            yield scope, parent, node
            yield from _walk(node, scope)


def _declares(node: ast.AST | None) -> bool:
    return isinstance(node, ast.Call) and ast.unparse(node.func) == "parameter"


def _alternatives(node: ast.AST, parent: ast.AST) -> Iterator[ast.AST]:
    def altered(**parts: Any) -> ast.AST:
        new = copy.copy(node)
        vars(new).update(parts)
        return new

    match node:
        case ast.BinOp() | ast.AugAssign() | ast.BoolOp():
            yield from (altered(op=op()) for op in SWAPS.get(type(node.op), []))
        case ast.Compare(ops=ops):
            for i, old in enumerate(ops):
                for op in SWAPS[type(old)]:
                    yield altered(ops=[*ops[:i], op(), *ops[i + 1 :]])
        case ast.UnaryOp(op=ast.UAdd()):
            yield altered(op=ast.USub())
        case ast.UnaryOp():
            yield node.operand
        case ast.Constant(value=bool(value)):
            if isinstance(parent, ast.arguments):
                yield altered(value=not value)
        case ast.Constant(value=int(value) | float(value)):
            slightly = value and _declares(parent)
            yield altered(
                value=float(f"{value * ERROR:.12g}") if slightly else value + 1
            )


def _summands(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.Tuple(elts=parts) | ast.List(elts=parts):
            return [term for part in parts for term in _summands(part)]
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            return _summands(node.left) + _summands(node.right)
    return [node]


def _mutants(tree: ast.AST, edits: Sequence[Any]) -> list[Mutant]:
    """Apply each (scope, the node to quote, old node, new node) on its own."""
    mutants, seen = [], Counter[str]()
    for scope, quoted, old, new in edits:
        # A memo that maps the old node to the new one makes deepcopy swap them.
        after, changed = (copy.deepcopy(n, {id(old): new}) for n in (quoted, tree))
        name = f"{scope or 'module'}: {ast.unparse(quoted)} -> {ast.unparse(after)}"
        seen[name] += 1
        name += f" #{seen[name]}" if seen[name] > 1 else ""
        mutants.append(Mutant(name, old.lineno, ast.unparse(changed)))
    return mutants


class Observer:
    """A pytest plugin that runs the quick tests first and notes a real failure."""

    failed = False

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        items.sort(key=lambda i: hasattr(getattr(i, "obj", None), "hypothesis"))

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.failed |= report.failed and report.when == "call"


class Bench:
    """Runs checks on mutants, each in a fork and in its own copy of a snapshot."""

    def __init__(self, scratch: Path, jobs: int) -> None:
        self.scratch, self.snapshot, self.jobs = scratch, scratch / "snapshot", jobs
        self.limits: dict[Path, int] = {}
        skip = shutil.ignore_patterns("__pycache__", ".*", "_build")
        for folder in ("fishcore", "tests", "book"):
            shutil.copytree(ROOT / folder, self.snapshot / folder, ignore=skip)
        for file in [ROOT / "pyproject.toml", *ROOT.glob("_*.yml")]:
            shutil.copy(file, self.snapshot)

    def preload(self, tests: Sequence[Path]) -> None:
        """Import all that the tests import, then forget the project's own modules."""
        os.environ.update(PYTEST_DISABLE_PLUGIN_AUTOLOAD="1", OPENBLAS_NUM_THREADS="1")
        # Profiles inherit this. Any failing example will do, so none is shrunk.
        phases = [hypothesis.Phase.explicit, hypothesis.Phase.generate]
        hypothesis.settings.register_profile("unshrunk", phases=phases)
        hypothesis.settings.load_profile("unshrunk")
        sys.path.insert(0, str(self.snapshot))
        with contextlib.chdir(self.snapshot), contextlib.redirect_stdout(io.StringIO()):
            pytest.main([*PYTEST, "--collect-only", *map(str, tests)])
        sys.path.remove(str(self.snapshot))
        for name, module in list(sys.modules.items()):
            places = [vars(module).get(key) for key in ("__file__", "__spec__")]
            if str(self.snapshot) in repr(places):
                del sys.modules[name]
        gc.freeze()

    def caught(self, model: Path, check: Path, mutants: Sequence[Mutant]) -> list[bool]:
        """Whether ``check`` fails on each mutant, once it has passed without them."""
        if not mutants:
            return []
        if not (self.snapshot / check).exists():
            raise CheckError(f"{check} does not exist")
        if check not in self.limits:
            source = ast.unparse(ast.parse((self.snapshot / model).read_text("utf-8")))
            began = time.monotonic()
            ((outcome, log),) = self._run_all(model, check, [source], limit=1800)
            if outcome != PASSED:
                raise CheckError(f"{check} does not pass with no change made:\n{log}")
            self.limits[check] = round(30 + 10 * (time.monotonic() - began))
        sources = [mutant.source for mutant in mutants]
        results = self._run_all(model, check, sources, self.limits[check])
        for mutant, (outcome, log) in zip(mutants, results, strict=True):
            if outcome not in (PASSED, FAILED, TIMED_OUT):
                raise CheckError(f"{check} could not run on {mutant.name}:\n{log}")
            if outcome == TIMED_OUT:
                print(f"  (counted as caught, since {check} hung: {mutant.name})")
        return [outcome != PASSED for outcome, _ in results]

    def _run_all(
        self, model: Path, check: Path, sources: Sequence[str], limit: int
    ) -> list[tuple[int, str]]:
        waiting, results = list(enumerate(sources))[::-1], {}
        running: dict[int, ForkProcess] = {}
        try:
            while waiting or running:
                while waiting and len(running) < self.jobs:
                    i, source = waiting.pop()
                    job = (self.scratch / str(i), model, check, source, limit)
                    fork = multiprocessing.get_context("fork")
                    process = fork.Process(target=self._run, args=job)
                    process.start()
                    running[i] = process
                ended = wait([process.sentinel for process in running.values()])
                for i in [i for i in running if running[i].sentinel in ended]:
                    process, folder = running.pop(i), self.scratch / str(i)
                    process.join()
                    log = (folder / "log").read_text("utf-8", "replace")[-3000:]
                    results[i] = (int(process.exitcode or 0), log)
                    shutil.rmtree(folder)
        finally:
            for process in running.values():
                process.kill()
                process.join()
        return [results[i] for i in sorted(results)]

    def _run(
        self, folder: Path, model: Path, check: Path, source: str, limit: int
    ) -> None:
        """The body of one fork, whose exit code is the outcome."""
        shutil.copytree(self.snapshot, folder)
        os.chdir(folder)
        with open("log", "w") as log:
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
        model.write_text(source + WITNESS, "utf-8")
        for cached in model.parent.glob(f"__pycache__/{model.stem}.*"):
            cached.unlink()
        # Both come before the installed package: one for this fork, one for a kernel.
        sys.path.insert(0, str(folder))
        os.environ["PYTHONPATH"] = str(folder)
        witness = Path(f"{model}.pids")
        witness.touch()
        signal.alarm(limit)
        observer, notebook = Observer(), check.suffix == ".ipynb"
        nbval = ["-p", "nbval.plugin", "--nbval", "--nbval-current-env"]
        options = [*nbval, "--tb=short"] if notebook else ["--tb=line"]
        status = pytest.main([*PYTEST, *options, str(check)], plugins=[observer])
        importers = set(witness.read_text().split())
        if notebook:
            importers -= {str(os.getpid())}
            # Only a cell's failure counts, and not a kernel that never started.
            ran = bool(importers) and (observer.failed or not status)
        else:
            # A mutant may break the import itself, before it reaches the witness.
            ran = bool(importers or status)
        if not ran:
            print(f"The check did not run on the copy of {model}.")
        sys.exit(BROKEN if not ran else FAILED if status else PASSED)


def tests_of(model: Path) -> Path:
    return Path(f"tests/models/test_{model.stem.lstrip('_')}.py")


def chapter_of(model: Path) -> Path:
    return Path(f"book/{model.stem}.ipynb")


def try_changes(bench: Bench, model: Path, listed: dict[str, str]) -> Groups:
    """Sort a model's changes by what catches them."""
    mutants = changes((bench.snapshot / model).read_text("utf-8"))
    caught, rest = _split(mutants, bench.caught(model, tests_of(model), mutants))
    yield "caught by the tests", caught
    equivalent, rest = _split(rest, [bool(listed.get(m.name)) for m in rest])
    yield "equivalent", equivalent
    stale = sorted(set(listed) - {mutant.name for mutant in equivalent})
    yield f"STALE in {EQUIVALENT.name}", [Mutant(name, 0, "") for name in stale]
    if _has_chapter(model):
        # Shown first, since the chapter is slow and may itself be broken.
        for mutant in rest:
            print(f"  (passed the tests: {mutant.name})", flush=True)
        caught, rest = _split(rest, bench.caught(model, chapter_of(model), rest))
        yield "caught only by the chapter", caught
    yield "SURVIVED", rest


def try_terms(bench: Bench, model: Path) -> Groups:
    """Sort a model's 1% errors by whether its chapter catches them."""
    if _has_chapter(model):
        mutants = terms((bench.snapshot / model).read_text("utf-8"))
        if not mutants:
            raise CheckError("no terms of its dynamics were found")
        caught, rest = _split(mutants, bench.caught(model, chapter_of(model), mutants))
        yield "scaled terms caught by the chapter", caught
        yield "scaled terms SURVIVED", rest


def report(model: Path, groups: Groups) -> tuple[str, list[str]]:
    """Print each group as it comes. Return a line of counts, and the faults."""
    counts, faults = [], []
    print(f"\n{model}", flush=True)
    try:
        for title, group in (entry for entry in groups if entry[1]):
            lines = (f"  {mutant.line:5} {mutant.name}" for mutant in group)
            print(f"  {title}:", *lines, sep="\n", flush=True)
            counts.append(f"{len(group)} {title}")
            if "SURVIVED" in title or "STALE" in title:
                faults += [f"{model}:{m.line}: {title}: {m.name}" for m in group]
    except CheckError as error:
        counts.append("UNFINISHED")
        faults.append(f"{model}: {error}")
    return f"{model.stem}: {', '.join(counts) or 'nothing to try'}", faults


def _has_chapter(model: Path) -> bool:
    """A private module is shared by the models, and has none."""
    return not model.stem.startswith("_")


def _split(mutants: list[Mutant], chosen: list[bool]) -> tuple[list[Mutant], ...]:
    pairs = list(zip(mutants, chosen, strict=True))
    return tuple([m for m, flag in pairs if flag == side] for side in (True, False))


def main() -> int:
    paths = sorted((ROOT / MODELS).glob("*.py"))
    known = {p.stem: MODELS / p.name for p in paths if p.stem != "__init__"}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("models", nargs="*", help="names or paths (default: all)")
    parser.add_argument("--only", choices=["changes", "terms"], help="run one mode")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1)
    given = parser.parse_args()
    names = list(dict.fromkeys(Path(name).stem for name in given.models)) or list(known)
    if unknown := [name for name in names if name not in known]:
        parser.error(f"no model {', '.join(unknown)}; choose from {', '.join(known)}")
    if given.jobs < 1:
        parser.error("--jobs must be at least 1")
    listed = tomllib.loads((ROOT / EQUIVALENT).read_text("utf-8"))
    faults = [f"{EQUIVALENT}: STALE section {n}" for n in listed if n not in known]
    summary = []
    with tempfile.TemporaryDirectory(prefix="mutate-") as scratch:
        bench = Bench(Path(scratch).resolve(), given.jobs)
        bench.preload([tests_of(known[name]) for name in names])
        for name in names:
            modes = {
                "changes": try_changes(bench, known[name], listed.get(name, {})),
                "terms": try_terms(bench, known[name]),
            }
            groups = modes[given.only] if given.only else chain(*modes.values())
            counts, found = report(known[name], groups)
            summary.append(counts)
            faults += found
    print("", *summary, "", *(faults or ["Nothing unexplained survived."]), sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
