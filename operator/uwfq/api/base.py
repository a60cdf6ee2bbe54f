"""What all resources share: naming, metadata, conditions and times."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema
from pydantic.alias_generators import to_camel

GROUP = "uwfq.io"
VERSION = "v1alpha1"
API_VERSION = f"{GROUP}/{VERSION}"

CREATOR_ANNOTATION = f"{GROUP}/creator"
"""Set by the chart's admission policy. It is empty where the creator is not known."""
CHECKED_ANNOTATION = f"{GROUP}/secrets-checked"
"""Setting it has the chart's admission policy check an object that is older than the policy."""

DNS_LABEL = r"^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"
DNS_SUBDOMAIN = r"^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$"

Name = Annotated[str, Field(max_length=253, pattern=DNS_SUBDOMAIN)]
Namespace = Annotated[str, Field(max_length=63, pattern=DNS_LABEL)]
UserName = Annotated[str, Field(min_length=1, max_length=253, pattern=r"^[^\x00-\x1f\x7f]+$")]
Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]

BY_NAME: dict[str, Any] = {"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["name"]}
"""For the schema of a list whose items have distinct names."""

# A CRD cannot say "any scalar", and one that says "string" refuses `limit: 5`.
_ANY = WithJsonSchema({"x-kubernetes-preserve-unknown-fields": True, "nullable": True})


def _scalar(value: object) -> object:
    if isinstance(value, dict | list):
        raise ValueError("must be text, a number, true or false")
    return value


def _text(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float) else _scalar(value)


Scalar = Annotated[str | bool | int | float | None, BeforeValidator(_scalar), _ANY]
Text = Annotated[str, BeforeValidator(_text), _ANY]
SparkConf = dict[str, Text]


class Model(BaseModel):
    """Written by people: camelCase outside, snake_case inside, unknown fields refused."""

    model_config = ConfigDict(
        alias_generator=to_camel,
        validate_by_name=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        extra="forbid",
    )

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, without unset optional fields."""
        return self.model_dump(mode="json", exclude_none=True)


class Record(Model):
    """Written by programs, perhaps of a later release: unknown fields are passed over."""

    model_config = ConfigDict(extra="ignore")


def cel(*rules: tuple[str, str]) -> ConfigDict:
    """A model configuration that gives its CRD schema these (rule, message) pairs."""
    return ConfigDict(
        json_schema_extra={
            "x-kubernetes-validations": [{"rule": r, "message": m} for r, m in rules]
        }
    )


class Metadata(Record):
    """The part of Kubernetes' object metadata that uwfq reads."""

    name: Name
    namespace: Namespace = "default"
    uid: str | None = None
    generation: int | None = None
    creation_timestamp: str | None = None
    labels: dict[str, str] | None = None
    annotations: dict[str, str] | None = None


class Condition(Record):
    """One aspect of an object's state, in Kubernetes' usual form."""

    type: str
    """What the condition is about."""
    status: Literal["True", "False", "Unknown"]
    """Whether it holds."""
    reason: str
    """Why, as one CamelCase word."""
    message: str = ""
    """Why, as a sentence."""
    last_transition_time: Time
    """When `status` last changed."""
    observed_generation: int | None = None
    """The generation of the spec that this condition describes."""


def conditions(
    wanted: dict[str, bool],
    *,
    reason: str,
    message: str,
    generation: int,
    previous: list[Condition],
    now: float,
) -> list[Condition]:
    """Conditions of the wanted types, keeping the transition time of those that did not flip."""
    since = {(c.type, c.status == "True"): c.last_transition_time for c in previous}
    return [
        Condition(
            type=kind,
            status="True" if holds else "False",
            reason=reason,
            message=message,
            observed_generation=generation,
            last_transition_time=since.get((kind, holds)) or format_whole_time(now),
        )
        for kind, holds in wanted.items()
    ]


def format_time(seconds: float) -> str:
    """Seconds since the epoch as RFC 3339 with microseconds."""
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def format_whole_time(seconds: float) -> str:
    """The same in whole seconds, as Kubernetes writes most times."""
    return format_time(seconds)[:19] + "Z"


def parse_time(text: str) -> float:
    """RFC 3339 as seconds since the epoch."""
    return datetime.fromisoformat(text).timestamp()


def format_duration(seconds: float) -> str:
    """A short form for tables: 0.4s, 12s, 3m20s, 2h5m."""
    if seconds < 9.95:
        return f"{max(seconds, 0):.1f}s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes == 0:
        return f"{rest}s"
    return f"{minutes}m{rest}s" if minutes < 60 else f"{minutes // 60}h{minutes % 60}m"
