"""Settings that a whole process shares, held by its threads for as long as any needs them."""

import functools
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any


class SharedSetting:
    """Calling it gives a context. The first thread in makes the setting, and the last lifts it."""

    def __init__(self, setting: Callable[[], AbstractContextManager[Any]]) -> None:
        self._setting, self._made = setting, ExitStack()
        self._holders, self._changed = Counter[int](), threading.Condition()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        own = Counter([threading.get_ident()])
        with self._changed:
            if not self._holders:
                self._made.enter_context(self._setting())
            self._holders += own
        try:
            yield
        finally:
            with self._changed:
                self._holders -= own
                if not self._holders:
                    self._made.close()
                    self._changed.notify_all()

    @contextmanager
    def as_for_this_thread(self) -> Iterator[None]:
        """Wait until the setting is lifted, unless this thread holds it, and keep it so."""
        with self._changed:
            own = threading.get_ident()
            self._changed.wait_for(lambda: not self._holders or own in self._holders)
            yield


@functools.lru_cache(1)
def _thread_pools(modules: int) -> Any:
    """Finding the libraries takes milliseconds, so it is done again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


one_blas_thread = SharedSetting(
    lambda: _thread_pools(len(sys.modules)).limit(limits=1, user_api="blas")
)
"""Within it, sums of matrices have one order on every site."""


def one_openmp_thread() -> Any:
    """This limit is the calling thread's own. Import scikit-learn first."""
    return _thread_pools(len(sys.modules)).limit(limits=1, user_api="openmp")
