# Right: all succeed. What ns-adds adds to a namespace package must not harm ns-next.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: ns-build
spec:
  python: |
    import os, shutil, zipfile

    root = '/tmp/uwfq-cases/ns'
    shutil.rmtree(root, ignore_errors=True)
    os.makedirs(root)
    archives = {
        'shopkit.zip': {
            'google/': '',
            'google/shopkit/': '',
            'google/shopkit/__init__.py': 'X = 3\n',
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
  name: ns-adds
spec:
  user: ana
  dependsOn:
  - ns-build
  pyFiles:
  - /tmp/uwfq-cases/ns/shopkit.zip
  python: |
    from pyspark.sql import SparkSession

    spark = SparkSession.builder.getOrCreate()

    def look(_):
        import google.protobuf, google.shopkit
        return google.shopkit.X

    seen = look(0), sorted(set(spark.sparkContext.parallelize(range(8), 8).map(look).collect()))
    print('script, tasks:', seen)
  activeDeadlineSeconds: 600
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: ns-next
spec:
  user: bo
  dependsOn:
  - ns-adds
  python: |
    from pyspark.sql import SparkSession

    spark = SparkSession.builder.getOrCreate()

    def look(_):
        import google.protobuf
        return google.protobuf.__version__

    seen = look(0), sorted(set(spark.sparkContext.parallelize(range(8), 8).map(look).collect()))
    print('script, tasks:', seen)
  activeDeadlineSeconds: 600
