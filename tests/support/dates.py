"""A board's clocks, under a test's control."""

import datetime

from myoedge.edge.common.dates import Host


def epoch_s(date, hour=12):
    return datetime.datetime.fromisoformat(date).replace(hour=hour).timestamp()


class Board(Host):
    """Unless it `is_online`, it resumes from the time at which it was switched off."""

    def __init__(self, date="2026-03-01", is_online=True):
        self.now_s, self.on_s, self.boots, self.is_online = epoch_s(date), 0.0, 0, is_online

    def switch_on(self):
        self.boots, self.on_s = self.boots + 1, 0.0

    def wait(self, seconds):
        self.now_s, self.on_s = self.now_s + seconds, self.on_s + seconds

    def epoch_s(self):
        return self.now_s

    def uptime_s(self):
        return self.on_s

    def boot(self):
        return f"boot-{self.boots}"

    def knows_the_date(self):
        return self.is_online
