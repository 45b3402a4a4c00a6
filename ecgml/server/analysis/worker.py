"""A worker process. It takes pickled jobs on standard input, and answers on standard output."""

import os
import pickle
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Callable
from queue import SimpleQueue


def main(scratch: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to handle
    tempfile.tempdir = scratch
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a library's print must not spoil them
    # On Windows, a library that loads while a thread reads standard input waits for that read.
    questions = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    jobs: SimpleQueue[Callable[[], object]] = SimpleQueue()

    def listen() -> None:
        """The pipe ends with the server, however that ends, and so does this process."""
        try:
            while True:
                jobs.put(pickle.load(questions))
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            os._exit(0)

    # Loaded before it says that it is ready, so that no file is blamed for a failure here.
    import onnxruntime  # noqa: F401

    import ecgml.checking.file  # noqa: F401

    threading.Thread(target=listen, daemon=True).start()
    answer: object = "ready"
    while True:
        try:
            pickle.dump(answer, answers)
            answers.flush()
        except OSError:
            pass  # `listen` is about to end it
        answer = jobs.get()()


if __name__ == "__main__":
    main(sys.argv[1])
