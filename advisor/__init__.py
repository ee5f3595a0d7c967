"""Which electric rate schedule to take, how to run flexible equipment, and what that saves.

`__all__` is the whole public API; every module below this one may change without notice.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from advisor.api.advise import advise
from advisor.api.bill import bill
from advisor.api.control import controller
from advisor.api.inspect import inspect
from advisor.api.plan import plan
from advisor.api.study import run_study
from advisor.api.tariffs import import_tariff
from advisor.api.verify import verify
from advisor.common.errors import CheckError, InputError
from advisor.version import __version__ as __version__

__all__ = [
    "Advice",
    "BillResult",
    "CheckError",
    "DayPlan",
    "InputError",
    "Inspection",
    "LiveController",
    "Option",
    "SiteAdvice",
    "StudyResult",
    "Verification",
    "advise",
    "bill",
    "controller",
    "import_tariff",
    "inspect",
    "plan",
    "run_study",
    "verify",
]

if TYPE_CHECKING:
    from advisor.advice.live.session import LiveController
    from advisor.batch.outputs.result import StudyResult
    from advisor.meter.inspection import Inspection
    from advisor.results.advice import Advice, SiteAdvice
    from advisor.results.bills import BillResult
    from advisor.results.options import Option
    from advisor.results.plan import DayPlan
    from advisor.results.verify import Verification
else:
    # The result types load on first use, so that `import advisor` and `advisor --help` stay quick.
    _HOMES = {
        "Advice": "results.advice",
        "BillResult": "results.bills",
        "DayPlan": "results.plan",
        "Inspection": "meter.inspection",
        "Option": "results.options",
        "SiteAdvice": "results.advice",
        "StudyResult": "batch.outputs.result",
        "Verification": "results.verify",
        "LiveController": "advice.live.session",
    }

    def __getattr__(name: str) -> type:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
