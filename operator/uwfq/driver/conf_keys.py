"""Which of Spark's settings one job can have to itself. Pure logic, for scripts and SQL alike."""

import re

SHARED = "it holds for the whole application, so set it on the SharedSpark"
SCHEDULED = "uwfq decides how a job is scheduled"

_SCHEDULING = ("spark.scheduler.", "spark.job.", "spark.jobGroup.", "spark.locality.")
# Spark itself refuses the static keys that it knows by name. These it would silently ignore.
_APPLICATION = (
    "spark.master",
    "spark.app.",
    "spark.driver.",
    "spark.executor.",
    "spark.executorEnv.",
    "spark.dynamicAllocation.",
    "spark.kubernetes.",
    "spark.jars",
    "spark.submit.",
    "spark.local.dir",
    "spark.default.parallelism",
    "spark.sql.execution.id",
    "spark.sql.execution.root.id",
    "spark.sql.legacy.setCommandRejectsSparkCoreConfs",
)
_METASTORE = (
    "hive.metastore.uris",
    "hive.metastore.warehouse.dir",
    "hive.metastore.client.factory.class",
    "hive.metastore.glue.",
    "metastore.catalog.default",
    "javax.jdo.",
)
_MACHINERY = re.compile(
    r"spark\.(authenticate|blockManager|broadcast|cores|deploy|eventLog|history|io|kryo"
    r"|kryoserializer|memory|mesos|metrics|network|plugins|rpc|shuffle|speculation|ssl|storage"
    r"|task|ui|yarn)(\.|$)"
)
_DECISIVE = (
    "spark.sql.warehouse.dir",
    "spark.sql.extensions",
    "spark.sql.globalTempDatabase",
    "spark.sql.catalog.spark_catalog.defaultDatabase",
    "spark.sql.hive.metastore.",
)
_DECISIVE_PROPERTY = re.compile(
    r"user\.(timezone|language|country|region|dir|name)|file\.encoding|HADOOP_USER_NAME"
    r"|aws\.(accessKeyId|secretKey|secretAccessKey|sessionToken|profile)|derby\.system\.home"
)
_JAVA_PROPERTY = re.compile(r"-D([\w.]+)=")
_FILE_SYSTEM = re.compile(r"fs\.(\w+)\..+")
_AZURE = ("abfs", "abfss", "wasb", "wasbs")
_SCHEMES = {
    "fs.azure.": _AZURE,
    "fs.s3a.": ("s3a", "s3"),
    "fs.permissions.": ("file", "hdfs"),
    "google.cloud.": ("gs",),
    "dfs.": ("hdfs", "webhdfs"),
    "hadoop.security.credential.": ("s3a", "s3", *_AZURE),
}


def hadoop_key(key: str) -> str | None:
    """The name that Hadoop knows it by, if it has one of Spark's prefixes for Hadoop."""
    if key.startswith("spark.hive."):
        return key.removeprefix("spark.")
    return key.removeprefix("spark.hadoop.") if key.startswith("spark.hadoop.") else None


def refusal(key: str) -> str | None:
    """Why a job cannot set it in its session, if that is known without asking Spark."""
    name = hadoop_key(key) or key
    if name.startswith(_SCHEDULING):
        return SCHEDULED
    return SHARED if name.startswith(_APPLICATION + _METASTORE) else None


def is_machinery(key: str) -> bool:
    """Whether only the application's value is ever read, though a session may accept another."""
    return bool(_MACHINERY.match(key))


def changes_results(key: str, value: str) -> bool:
    """For a setting that a job cannot have: whether to go on without it is to answer wrongly."""
    if key.endswith(("extraJavaOptions", "defaultJavaOptions")):
        return any(map(property_changes_results, _JAVA_PROPERTY.findall(value)))
    if key == "spark.sql.catalogImplementation":
        # Without Hive, a table that is missing or needs it fails the job by itself.
        return value != "hive"
    return (hadoop_key(key) or key).startswith(_DECISIVE + _METASTORE)


def property_changes_results(name: str) -> bool:
    """The same, for one of the JVM's system properties."""
    return bool(_DECISIVE_PROPERTY.fullmatch(name))


def session_settings(key: str, value: str) -> dict[str, str]:
    """What to set in a session, which passes its settings to Hadoop as they are."""
    name = hadoop_key(key) or key
    return {name: value} | own_file_systems(name)


def own_file_systems(name: str) -> dict[str, str]:
    """Hadoop keeps one client for each bucket, with the options and keys of whoever came first.

    A job that sets such an option must neither get that client nor leave its own to others.
    """
    if name.endswith(".impl.disable.cache"):
        return {}
    schemes = next((own for start, own in _SCHEMES.items() if name.startswith(start)), None)
    if schemes is None:
        schemes = match.groups() if (match := _FILE_SYSTEM.fullmatch(name)) else ()
    return {f"fs.{scheme}.impl.disable.cache": "true" for scheme in schemes}


def has_no_effect(key: str, why: str) -> str:
    """The warning for a harmless setting that a job cannot have."""
    return f"{key} has no effect: {why}"
