# Right: order-use prints (21, [21]), as with spark-submit --py-files base.zip,patch.zip.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: order-build
spec:
  python: |
    import os, shutil, zipfile

    root = '/tmp/uwfq-cases/order'
    shutil.rmtree(root, ignore_errors=True)
    os.makedirs(root)
    archives = {
        'base.zip': {
            'rates.py': 'VAT = 19\n',
        },
        'patch.zip': {
            'rates.py': 'VAT = 21\n',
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
  name: order-use
spec:
  dependsOn:
  - order-build
  pyFiles:
  - /tmp/uwfq-cases/order/base.zip
  - /tmp/uwfq-cases/order/patch.zip
  python: |
    from pyspark.sql import SparkSession

    spark = SparkSession.builder.getOrCreate()

    def look(_):
        import rates
        return rates.VAT

    seen = look(0), sorted(set(spark.sparkContext.parallelize(range(8), 8).map(look).collect()))
    print('script, tasks:', seen)
    assert seen == (21, [21]), seen
  activeDeadlineSeconds: 600
