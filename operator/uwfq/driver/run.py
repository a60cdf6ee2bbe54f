"""The driver's record of an attempt under way."""

import threading
import time
from dataclasses import dataclass, field

from uwfq.api.protocol import Attempt
from uwfq.driver.job import Job
from uwfq.driver.outputs.kept import KeptOutput
from uwfq.driver.usage import Account

Fields = dict[str, object]


@dataclass(eq=False)
class Run:
    """An attempt that has no outcome yet."""

    attempt: Attempt
    job: Job
    account: Account
    output: KeptOutput | None = None
    newcomer: bool = False
    """A query whose user ran nothing else. It goes first for the moment until it is ranked."""
    counted: float = 0
    """The slot seconds that have been booked to budgets."""
    started: float = field(default_factory=time.time)
    stopped_as: Fields | None = None
    overdue: threading.Timer | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)
    """Keeps a late stop from reaching the seat's next holder."""
    reporting: threading.Lock = field(default_factory=threading.Lock)
    """Its own thread and its timer may both come to report it."""
    returned: bool = False
