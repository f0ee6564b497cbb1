from tests.docs.markdown import examples, run_and_compare


def test_its_commands_print_what_it_shows(tmp_path):
    steps = examples("docs/getting-started/tutorial.md")
    assert all(step.shown for step in steps if "budgetmech " in step.commands)
    folder = tmp_path / "a new folder"
    folder.mkdir()
    output = run_and_compare(steps, folder, in_process=True)
    (warning,) = (line for line in output.splitlines() if "warning" in line)
    assert "There is no work log" in warning
