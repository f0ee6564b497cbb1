from tests.docs.markdown import examples, run_and_compare


def test_its_commands_print_what_it_shows(tmp_path):
    steps = examples("docs/getting-started/tutorial.md")
    assert all(step.shown for step in steps)
    folder = tmp_path / "a new folder"
    folder.mkdir()
    output = run_and_compare(steps, folder)
    assert "verified r1, r1-settlement1, r1-settlement2" in output
    assert "warning" not in output
