"""UserSessions: `controller` decides whose tokens are live, and `session` keeps one's status."""

from uwfq.kube.sessions.controller import Sessions

__all__ = ["Sessions"]
