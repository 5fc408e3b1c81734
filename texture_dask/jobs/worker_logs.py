"""Sending a worker's warnings and errors to the driver."""

import logging

from distributed import Worker, WorkerPlugin

TOPIC = "texture-dask-log"


class SendLogs(WorkerPlugin):
    """A dask plugin that forwards a worker's warnings and errors as events."""

    name = TOPIC

    def setup(self, worker: Worker) -> None:
        logging.captureWarnings(True)
        logging.getLogger("py.warnings").addHandler(_Sender(worker, logging.WARNING))
        logging.getLogger("distributed").addHandler(_Sender(worker, logging.ERROR))


class _Sender(logging.Handler):
    def __init__(self, worker: Worker, level: int) -> None:
        super().__init__(level)
        self._worker = worker

    def emit(self, record: logging.LogRecord) -> None:
        self._worker.log_event(TOPIC, f"Worker {self._worker.name}: {record.getMessage().strip()}")
