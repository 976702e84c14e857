"""What the stand-ins have in common."""

from dataclasses import dataclass

from fdml_pl.backends.profiles.catalogue import FOLDER


@dataclass
class Job:
    request: object
    token: str
    polls: int
    fate: str


class Service:
    """A queue, a bill, and faults that a test can line up."""

    #: The profile that comes with the package, and what fills in its blank.
    shipped, blank = "", ("", "")

    def __init__(self):
        self.jobs = {}
        self.submissions = 0
        #: Raised by the next calls: before a job is made, after it is made, and when one is polled.
        self.before, self.after, self.polling = [], [], []
        #: How the next jobs end, if not well, and how many polls each waits in the queue.
        self.fates, self.queue = [], 0
        self.most_in_flight, self._finished = 0, set()
        #: The jobs that the service has forgotten. They stay on the bill.
        self.deleted = set()
        #: The pauses that the package has made, which are the only time that passes by itself.
        self.pauses = []

    def profile(self, *edits):
        """The text of the shipped profile, filled in and edited."""
        text = (FOLDER / f"{self.shipped}.toml").read_text(encoding="utf-8")
        for old, new in (self.blank, *edits):
            assert old in text
            text = text.replace(old, new)
        return text

    def charged(self):
        """The jobs, the shots and the dollars."""
        bills = [self.bill(job.request) for job in self.jobs.values()]
        return len(bills), sum(shots for shots, _ in bills), sum(price for _, price in bills)

    def accept(self, request, token):
        self.submissions += 1
        _raise_next(self.before)
        name = f"job-{len(self.jobs)}"
        self.jobs[name] = Job(request, token, self.queue, (self.fates or ["done"]).pop(0))
        self.most_in_flight = max(self.most_in_flight, len(self.jobs.keys() - self._finished))
        _raise_next(self.after)
        return name

    def poll(self, name):
        _raise_next(self.polling)
        if name in self.deleted or name not in self.jobs:
            raise self.fault("deleted")
        job = self.jobs[name]
        job.polls -= 1
        if job.polls >= 0:
            return "queued"
        self._finished.add(name)
        return job.fate


def _raise_next(faults):
    if faults and (fault := faults.pop(0)) is not None:
        raise fault
