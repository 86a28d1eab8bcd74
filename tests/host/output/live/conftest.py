import queue
import threading

import pytest

import motefield


@pytest.fixture
def serve():
    """Gives the URL of a run's page."""
    stop, threads = threading.Event(), []

    def serve(run):
        urls = queue.Queue()
        threads.append(threading.Thread(target=lambda: motefield.view(run, on_ready=urls.put, stop=stop)))
        threads[-1].start()
        return urls.get(timeout=60)

    yield serve
    stop.set()
    for thread in threads:
        thread.join()
