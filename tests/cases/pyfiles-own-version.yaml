# Right: own-copy prints ('99.0', ['99.0']), though another job has imported the installed PyYAML.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: own-build
spec:
  python: |
    import os, shutil, zipfile

    root = '/tmp/uwfq-cases/own'
    shutil.rmtree(root, ignore_errors=True)
    os.makedirs(root)
    archives = {
        'yaml-99.zip': {
            'yaml/__init__.py': '__version__ = "99.0"\n',
        },
    }
    for name, members in archives.items():
        with zipfile.ZipFile(f'{root}/{name}', 'w') as archive:
            for member, text in members.items():
                archive.writestr(member, text)
  activeDeadlineSeconds: 600
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: own-other-user
spec:
  user: ana
  dependsOn:
  - own-build
  python: |
    from pyspark.sql import SparkSession

    spark = SparkSession.builder.getOrCreate()

    def look(_):
        import yaml
        return yaml.__version__

    seen = look(0), sorted(set(spark.sparkContext.parallelize(range(8), 8).map(look).collect()))
    print('script, tasks:', seen)
  activeDeadlineSeconds: 600
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: own-copy
spec:
  user: bo
  dependsOn:
  - own-other-user
  pyFiles:
  - /tmp/uwfq-cases/own/yaml-99.zip
  python: |
    from pyspark.sql import SparkSession

    spark = SparkSession.builder.getOrCreate()

    def look(_):
        import yaml
        return yaml.__version__

    seen = look(0), sorted(set(spark.sparkContext.parallelize(range(8), 8).map(look).collect()))
    print('script, tasks:', seen)
    assert seen == ("99.0", ["99.0"]), seen
  activeDeadlineSeconds: 600
