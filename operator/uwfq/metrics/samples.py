"""Values of the catalog's metrics, and their way into Prometheus' text format."""

import bisect
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import prometheus_client
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from uwfq.metrics.catalog import METRICS, Metric

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_PROCESS = prometheus_client.ProcessCollector(registry=None)


class Histogram:
    """The library's own takes locks, and adds a `_created` series that nobody asked for."""

    def __init__(self, metric: Metric) -> None:
        self.sum = 0.0
        self._bounds = metric.buckets
        self._counts = [0] * (len(metric.buckets) + 1)

    def observe(self, value: float) -> None:
        value = max(0.0, value)  # a clock that was set back must not lower the sum
        self._counts[bisect.bisect_left(self._bounds, value)] += 1
        self.sum += value

    def buckets(self) -> list[tuple[str, float]]:
        bounds = [*(str(float(bound)) for bound in self._bounds), "+Inf"]
        return list(zip(bounds, itertools.accumulate(self._counts), strict=True))


Sample = tuple[Metric, tuple[str, ...], float | Histogram]
"""A metric, the values of its labels, and its value."""


@dataclass
class _Scrape(Collector):
    samples: Iterable[Sample]

    def collect(self) -> Iterable[prometheus_client.Metric]:
        families = {metric.name: _family(metric) for metric in METRICS}
        for metric, labels, value in self.samples:
            family = families[metric.name]
            if isinstance(family, HistogramMetricFamily):
                assert isinstance(value, Histogram)
                family.add_metric(labels, value.buckets(), value.sum)
            else:
                assert not isinstance(value, Histogram)
                family.add_metric(labels, value)
        return [*(family for family in families.values() if family.samples), *_PROCESS.collect()]


def render(samples: Iterable[Sample]) -> bytes:
    """These samples, and the standard ones about the process."""
    return prometheus_client.generate_latest(_Scrape(samples))


def _family(metric: Metric) -> CounterMetricFamily | GaugeMetricFamily | HistogramMetricFamily:
    if metric.type == "histogram":
        return HistogramMetricFamily(metric.name, metric.help, labels=metric.labels)
    kind = CounterMetricFamily if metric.type == "counter" else GaugeMetricFamily
    return kind(metric.name, metric.help, labels=metric.labels)
