"""The manual's examples run, its links lead somewhere, and it names everything public."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml
from matplotlib import pyplot

import qudit_bell as qb
from qudit_bell.catalog import registry
from qudit_bell.cli.app import exit_status

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "experiments", tmp_path / "experiments")
    monkeypatch.chdir(tmp_path)
    families = registry.FAMILIES.copy()
    yield
    for name in registry.FAMILIES.keys() - families.keys():
        del registry.FAMILIES[name]
    pyplot.close("all")


@pytest.mark.slow
@each_page
def test_the_examples_run(page, empty_folder, capsys):
    namespace = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "sh":
            for line in re.findall(r"^qudit-bell (.*)", code.replace("\\\n", ""), re.MULTILINE):
                assert exit_status(shlex.split(line, comments=True)) == 0, capsys.readouterr().err
        elif language == "toml" or (language == "json" and "qudit-bell/" in code):
            Path(f"example.{language}").write_text(code, encoding="utf-8")
            assert qb.load(f"example.{language}")


def test_the_readmes_output_is_real(capsys):
    (transcript,) = (code for language, code in blocks(PAGES[0]) if language == "console")
    command, shown = transcript.removeprefix("$ qudit-bell ").split("\n", 1)
    exit_status(shlex.split(command))
    assert capsys.readouterr().out == shown


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text_of(page), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(linked), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_citation_has_the_packages_version():
    assert yaml.safe_load(text_of(ROOT / "CITATION.cff"))["version"] == qb.__version__


def test_the_api_page_names_everything_public():
    named = set(re.findall(r"`(?:qb\.)?(\w+)`", text_of(ROOT / "docs" / "api.md")))
    assert {*qb.__all__, *qb.gates.__all__, *qb.phase_space.__all__} <= named


@pytest.mark.parametrize(
    "path", sorted((ROOT / "experiments").glob("*.toml")), ids=lambda p: p.name
)
def test_each_experiment_runs_and_plans(path):
    experiment = qb.load(path)
    assert experiment.run().violation
    assert experiment.plan().shots > 0
