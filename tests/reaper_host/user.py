"""What a user does in the simulated REAPER."""

CHOOSER = (100, 25)


def held(host, action="preset_neutral"):
    """Starts an action whose job waits until the returned function is called."""
    host.processes.held = True
    script = host.start(action)
    host.wait(0.5)

    def finish():
        host.processes.held = False
        host.finish(script)

    return finish


def open_dialog(host, entry=None):
    screen = host.start("dialog").screen
    host.wait(0.1)
    if entry:
        screen.click(tuple(at * host.display_scale for at in CHOOSER), choose=entry)
    return screen


def close_dialog(host, screen):
    screen.open = False
    host.run_until(lambda: not host.scripts)


def idle(host, screen):
    host.run_until(lambda: not any(text.endswith(" %") for text in screen.texts))


def start_preview(host, screen):
    screen.click("Preview")
    host.run_until(lambda: any(text.startswith("Playing") for text in screen.texts))


def unfold(screen):
    """Shows the dialog's rare settings, or folds them away again."""
    [button] = (text for text in screen.texts if text.startswith(("More", "Fewer")))
    screen.click(button)
