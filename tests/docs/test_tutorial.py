import pytest

from tests.docs.markdown import Example, examples, run_and_compare
from tests.hand_out.stand_in import TOKEN, serving


@pytest.mark.slow
def test_its_commands_print_what_it_shows(tmp_path, monkeypatch):
    start, *steps = examples("docs/getting-started/tutorial.md")
    assert "label-studio start" in start.commands
    assert all(step.shown for step in steps if "budgetmech " in step.commands)
    folder = tmp_path / "a new folder"
    folder.mkdir()
    monkeypatch.setenv("BUDGETMECH_LABEL_STUDIO_TOKEN", TOKEN)
    with serving() as studio:
        variables = f"export LABEL_STUDIO_URL={studio.url} BUDGETMECH_LABEL_STUDIO_TOKEN={TOKEN}\n"
        output = run_and_compare([Example(variables), *steps], folder, in_process=True)
    warnings = {line for line in output.splitlines() if "warning" in line}
    assert [line for line in warnings if "There is no work log" not in line] == []
