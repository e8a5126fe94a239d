"""The README, the wheel and the layers."""

import ast
import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib

import optpol

LAYERS = ["errors", "language", "nlp", "solvers", "analysis", "report", "api", "cli"]


def imported(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return [
        n.module for n in nodes if isinstance(n, ast.ImportFrom) and n.module.startswith("optpol")
    ]


def test_layers_import_one_way(root):
    for rank, layer in enumerate(LAYERS):
        for path in (root / "optpol" / layer).rglob("*.py"):
            assert all(m.split(".")[1] in LAYERS[: rank + 1] for m in imported(path)), path


def test_problems_use_only_the_public_api(root):
    assert {module for path in (root / "problems").rglob("*.py") for module in imported(path)} == {
        "optpol"
    }


def test_every_public_name_loads_and_is_documented(root):
    manual = "".join(path.read_text(encoding="utf-8") for path in (root / "docs").glob("*.md"))
    for name in optpol.__all__:
        assert getattr(optpol, name).__name__ == name
        assert f"`{name}" in manual


def test_the_readmes_model_runs(root):
    (code,) = re.findall(r"```python\n(.*?)```", (root / "README.md").read_text("utf-8"), re.DOTALL)
    assert code == (root / "examples" / "growth.py").read_text()
    best = runpy.run_path(str(root / "examples" / "growth.py"), run_name="__main__")["best"]
    assert abs(best.paths.k.max() - 0.18) < 1e-12


def test_the_manuals_examples_run(root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    pages = {
        page.stem: re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
        for page in (root / "docs").glob("*.md")
    }
    assert any(pages.values())
    for name, blocks in pages.items():
        (tmp_path / f"{name}.py").write_text("\n".join(blocks), "utf-8")
        runpy.run_path(f"{name}.py")


def test_the_wheel_lists_every_package(root):
    listed = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = [*root.glob("optpol/**/__init__.py"), *root.glob("problems/**/__init__.py")]
    names = (".".join(path.parent.relative_to(root).parts) for path in found)
    assert set(listed) == {re.sub("^problems", "optpol.problems", name) for name in names}


def test_the_wheel_works_away_from_the_checkout(root, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(root, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info"))
    install = ["pip", "install", "--no-deps", "--no-build-isolation", "--no-index", "--target"]
    subprocess.run([sys.executable, "-m", *install, site, source], check=True, capture_output=True)
    shutil.rmtree(source)
    # -S leaves out the editable install; the dependencies come by path.
    libraries = [path for path in sys.path if path.endswith("site-packages")]
    done = subprocess.run(
        [sys.executable, "-S", "-m", "optpol", "plan", "ert"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(site), *libraries])},
        capture_output=True,
        text=True,
    )
    assert "1765.959537" in done.stdout, done.stderr
