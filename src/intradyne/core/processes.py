"""What every helper process does first."""

import os
import signal
import threading
import time


def follow_parent(parent: int) -> None:
    """Leave the terminal and Ctrl-C to the parent, and end if it is killed."""

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    os.dup2(2, 1)  # What a user's block prints must stay out of the results.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Windows never reports a new parent; an orphan there leaves when its pool's timeout ends.
    if os.name == "posix":
        threading.Thread(target=leave_with_parent, daemon=True).start()
