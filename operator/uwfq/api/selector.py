"""Kubernetes label selectors."""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from uwfq.api.base import Model


class Requirement(Model):
    """A test of one label."""

    key: str = Field(min_length=1, max_length=317)
    """The label."""
    operator: Literal["In", "NotIn", "Exists", "DoesNotExist"]
    """The test."""
    values: list[str] = Field(default_factory=list)
    """The values for In and NotIn."""

    def matches(self, labels: Mapping[str, str]) -> bool:
        if self.operator in ("Exists", "DoesNotExist"):
            return (self.key in labels) == (self.operator == "Exists")
        return (labels.get(self.key) in self.values) == (self.operator == "In")


class LabelSelector(Model):
    """Selects what meets all of its terms; with none, everything."""

    match_labels: dict[str, str] = Field(default_factory=dict)
    """Labels that must have these values."""
    match_expressions: list[Requirement] = Field(default_factory=list)
    """Further tests."""

    @property
    def selects_all(self) -> bool:
        return not self.match_labels and not self.match_expressions

    def matches(self, labels: Mapping[str, str]) -> bool:
        return self.match_labels.items() <= labels.items() and all(
            term.matches(labels) for term in self.match_expressions
        )
