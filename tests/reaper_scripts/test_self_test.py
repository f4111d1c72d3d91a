from reaper_host import chunks, playback


def test_it_passes_in_a_tab_of_its_own(host, recording):
    song, item = host.project, host.add_item(recording())
    before = chunks.write(item)
    host.run("self_test")
    assert "FAILED" not in host.console
    assert host.console.count("\nok ") > 25
    report = (host.resource_path / "Data/Takesmith/self-test/report.txt").read_text("utf-8")
    assert host.console.partition("For a bug report")[0] in report
    assert (host.projects, song.undo_names, chunks.write(item)) == ([song], [], before)


def test_it_notices_a_reaper_that_differs(start_host, monkeypatch):
    original = playback._source_times
    monkeypatch.setattr(playback, "_source_times", lambda *at: original(*at) + 1 / 8000)
    host = start_host()
    host.run("self_test")
    assert "FAILED  A trimmed take plays as assumed" in host.console


def test_it_leaves_a_recording_alone(host):
    host.project.play_state = 5
    host.run("self_test")
    assert (host.messages, host.console) == (["Stop the transport before the self-test."], "")


def test_it_reports_a_missing_installation(start_host):
    host = start_host()
    (host.resource_path / "Data/Takesmith/config.json").unlink()
    host.run("self_test")
    assert "takesmith install" in host.console
    assert len(host.projects) == 1
