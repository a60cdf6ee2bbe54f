"""What a script logs through log4j goes to its own output, and the levels it sets are its own."""

import sys
import time
from collections.abc import Callable
from functools import partial

from pyspark import SparkContext

from uwfq.driver.jvm import Java
from uwfq.driver.pyspark_internals import replace

_LEVELS = ("ALL", "TRACE", "DEBUG", "INFO", "WARN", "ERROR", "FATAL", "OFF")
_FACTORIES = {
    "org.apache.log4j.LogManager": ("getLogger", "getRootLogger"),
    "org.apache.log4j.Logger": ("getLogger", "getRootLogger"),
    "org.apache.logging.log4j.LogManager": ("getLogger", "getRootLogger"),
    "org.slf4j.LoggerFactory": ("getLogger",),
}
_CONFIGURATOR = "org.apache.logging.log4j.core.config.Configurator"


class Log4j:
    """Loggers are the JVM's, but for the methods that write and that set a level."""

    def __init__(self, static: Callable[[str, str], Java]) -> None:
        self._static = static
        self._levels = {"": "INFO"}
        replace(SparkContext, setLogLevel=lambda _, logLevel: self._set_level("", logLevel))

    def calls(self) -> dict[tuple[str, str], object]:
        """The static methods to replace."""
        return {
            (_CONFIGURATOR, "setLevel"): self._set_level,
            (_CONFIGURATOR, "setAllLevels"): self._set_level,
            (_CONFIGURATOR, "setRootLevel"): partial(self._set_level, ""),
            **{
                (owner, method): partial(self._logger, owner, method)
                for owner, methods in _FACTORIES.items()
                for method in methods
            },
        }

    def _logger(self, owner: str, method: str, *arguments: object) -> Java:
        logger = self._static(owner, method)(*arguments)
        name = logger.getName() if arguments else ""
        logger.setLevel = partial(self._set_level, name)
        for level in _LEVELS[1:-1]:
            setattr(logger, level.lower(), partial(self._write, name, level))
            setattr(logger, f"is{level.title()}Enabled", partial(self._enabled, name, level))
        return logger

    def _set_level(self, logger: Java, level: object) -> None:
        if (text := str(level).upper()) not in _LEVELS:
            raise ValueError(f"Supplied level {level} did not match one of: {','.join(_LEVELS)}")
        self._levels[logger if isinstance(logger, str) else logger.getName()] = text

    def _enabled(self, name: str, level: str) -> bool:
        while name not in self._levels:
            name = name.rpartition(".")[0]
        return _LEVELS.index(level) >= _LEVELS.index(self._levels[name])

    def _write(self, name: str, level: str, message: object, *values: object) -> None:
        if not self._enabled(name, level):
            return
        text = str(message)
        for value in values:
            text = text.replace("{}", str(value), 1) if "{}" in text else f"{text}\n{value}"
        source = name.rpartition(".")[2] or "root"
        print(time.strftime("%y/%m/%d %H:%M:%S"), level, f"{source}:", text, file=sys.stderr)
