# One image for the operator, the driver and the executors. docs/storage.md shows how to extend it.

# Debian 12, or any base that already has Python 3.11+, Java 17+ and tini.
ARG BASE_IMAGE=debian:bookworm-slim
FROM ${BASE_IMAGE}

RUN set -eu; missing=""; \
    python3 -c "import ensurepip" 2>/dev/null || missing="$missing python3-venv"; \
    command -v java || missing="$missing openjdk-17-jre-headless"; \
    command -v tini || missing="$missing tini"; \
    if [ -n "$missing" ]; then \
        apt-get update; \
        DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
            $missing ca-certificates libnss-wrapper procps; \
        rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb; \
    fi; \
    echo "uwfq:x:10001:0:uwfq:/var/lib/uwfq:/bin/false" >> /etc/passwd; \
    install -d -o 10001 -g 0 -m 0770 /var/lib/uwfq

# For builds behind a package mirror or without a network.
ARG PIP_INDEX_URL
ARG PIP_FIND_LINKS
ARG PIP_NO_INDEX
ARG MAVEN_REPOSITORY

# Or lakehouse: an earlier Spark with Delta, Iceberg, S3A and PostgreSQL's driver.
ARG FLAVOUR=default

ENV PATH=/opt/uwfq/bin:$PATH SPARK_HOME=/opt/spark HOME=/var/lib/uwfq LANG=C.UTF-8 PYTHONUNBUFFERED=1

COPY requirements.txt /usr/src/uwfq/
COPY image/lakehouse /usr/src/uwfq/image/lakehouse
RUN python3 -m venv /opt/uwfq \
    && case "$FLAVOUR" in \
        default) pip install --no-cache-dir -r /usr/src/uwfq/requirements.txt ;; \
        lakehouse) PIP_NO_CACHE_DIR=1 python /usr/src/uwfq/image/lakehouse/install.py ;; \
        *) echo "FLAVOUR must be default or lakehouse, not $FLAVOUR" >&2; false ;; \
    esac \
    && ln -s /opt/uwfq/lib/python3*/site-packages/pyspark /opt/spark

COPY . /usr/src/uwfq/
RUN pip install --no-cache-dir --no-deps /usr/src/uwfq

USER 10001
WORKDIR /var/lib/uwfq
ENTRYPOINT ["tini", "--", "/usr/src/uwfq/image/entrypoint.sh"]
CMD ["--help"]
