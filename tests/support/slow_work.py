"""Work that outlasts any test. It is in a module that worker processes can import."""

import time


class SlowWork:
    """Both a schedule and its job. A task makes the file ``started``, and then takes a minute."""

    finished = False

    def __init__(self, started):
        self.started = started

    def next_task(self, seconds):
        return "a task"

    def run(self, task, poll):
        self.started.touch()
        deadline = time.perf_counter() + 60
        while time.perf_counter() < deadline:
            time.sleep(0.01)
            poll()

    def interrupt_once_started(self):
        if self.started.exists():
            raise KeyboardInterrupt
