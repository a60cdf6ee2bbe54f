"""A UserJob's `env`: variables, and their values from Secrets."""

import base64
import re
from collections.abc import Iterable, Mapping
from typing import Self

from pydantic import Field, field_validator, model_validator

from uwfq.api import limits
from uwfq.api.base import Model, Name, cel

# With these a job would run another interpreter, or lose its Spark or its own workers.
RESERVED = (
    "^((PYTHON|PYSPARK_|SPARK_|UWFQ_|LD_).*"
    "|PATH|PWD|CLASSPATH|JAVA_HOME|JAVA_TOOL_OPTIONS|JDK_JAVA_OPTIONS|_JAVA_OPTIONS)$"
)
IS_RESERVED = (
    "is reserved, as it would change how Python, Java or Spark runs the job: PYTHON*, PYSPARK_*,"
    " SPARK_*, UWFQ_*, LD_*, PATH, PWD, CLASSPATH, JAVA_HOME and Java's option variables are"
)
ONE_SOURCE = "set value or valueFrom, not both"

SecretData = Mapping[str, str]
"""A Secret's `data`: each key's value in base64."""


class SecretKeyRef(Model):
    """One key of a Secret in the job's namespace."""

    name: Name
    """The Secret. Whoever writes the job needs the verb `get` or `use` on it."""
    key: str = Field(max_length=253, pattern=r"^[-._a-zA-Z0-9]+$")
    """The key. Its value must be text in UTF-8."""
    optional: bool = False
    """If the Secret or key is missing, leave the variable out instead of waiting."""


class EnvSource(Model):
    """Where a variable's value comes from."""

    secret_key_ref: SecretKeyRef
    """A Secret, which is read for each attempt."""


class EnvVar(Model):
    """A variable for a script, its UDFs or a jar, and `${env:NAME}` in SQL."""

    model_config = cel(
        ("!has(self.value) || !has(self.valueFrom)", ONE_SOURCE),
        (f"!self.name.matches('{RESERVED}')", f"this name {IS_RESERVED}"),
    )

    name: str = Field(max_length=253, pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")
    """Letters, digits and underscores."""
    value: str | None = Field(default=None, max_length=limits.ENV_BYTES)
    """Its value, which anyone who can read the job sees. Default: empty."""
    value_from: EnvSource | None = None
    """Its value from a Secret."""

    @field_validator("name")
    @classmethod
    def _is_free(cls, name: str) -> str:
        if re.match(RESERVED, name):
            raise ValueError(f"{name} {IS_RESERVED}")
        return name

    @model_validator(mode="after")
    def _has_one_value(self) -> Self:
        if self.value is not None and self.value_from:
            raise ValueError(ONE_SOURCE)
        if "\0" in (self.value or ""):
            raise ValueError(f"the value of {self.name} holds a NUL, which no variable can")
        return self


class Unavailable(Exception):
    """A variable has no value. The text names the Secret, and holds nothing of its content."""


def check_env(env: list[EnvVar]) -> None:
    """Raises ValueError for what is wrong with the list as a whole."""
    names = [each.name for each in env]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise ValueError(f"env names {twice} twice")
    if (count := len(secrets_in(env))) > limits.SECRETS:
        raise ValueError(f"env names {count} Secrets; the limit is {limits.SECRETS}")
    if (size := _size(plain_values(env))) > limits.ENV_BYTES:
        raise ValueError(f"env takes {size} bytes; the limit is {limits.ENV_BYTES}")


def secrets_in(env: Iterable[EnvVar]) -> list[str]:
    """The distinct names of its Secrets."""
    return list({each.value_from.secret_key_ref.name: None for each in env if each.value_from})


def plain_values(env: Iterable[EnvVar]) -> dict[str, str]:
    return {each.name: each.value or "" for each in env if not each.value_from}


def secret_values(
    env: list[EnvVar], namespace: str, secrets: Mapping[str, SecretData | None]
) -> dict[str, str]:
    """The other variables, from the Secrets that exist. Raises Unavailable."""
    values = {}
    for variable in env:
        if variable.value_from is None:
            continue
        ref = variable.value_from.secret_key_ref
        secret, data = f"Secret {namespace}/{ref.name}", secrets.get(ref.name)
        if data is not None and ref.key in data:
            values[variable.name] = _text(data[ref.key], f"key {ref.key} of {secret}")
        elif not ref.optional:
            lack = "does not exist" if data is None else f"has no key {ref.key}"
            raise Unavailable(f"{secret} {lack}, and env needs it for {variable.name}")
    if _size(values | plain_values(env)) > limits.ENV_BYTES:
        names = ", ".join(secrets_in(env))
        raise Unavailable(f"with its values from {names}, env is over {limits.ENV_BYTES} bytes")
    return values


def _text(encoded: str, source: str) -> str:
    try:
        if "\0" not in (text := base64.b64decode(encoded).decode()):
            return text
    except ValueError:
        pass
    raise Unavailable(f"{source} is not text, which a variable must be: store it in base64")


def _size(values: Mapping[str, str]) -> int:
    return sum(len(f"{k}={v}".encode(errors="surrogatepass")) for k, v in values.items())
