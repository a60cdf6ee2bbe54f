# Right: zip-use prints (['a.py', 'b.py'], [['a.py', 'b.py']]), as after pip install.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: zip-build
spec:
  python: |
    import os, shutil, zipfile

    root = '/tmp/uwfq-cases/whl'
    shutil.rmtree(root, ignore_errors=True)
    os.makedirs(root)
    archives = {
        'shop-1-py3-none-any.whl': {
            'shop/__init__.py': '',
            'shop/rules/a.py': '',
            'shop/rules/b.py': '',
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
  name: zip-use
spec:
  dependsOn:
  - zip-build
  pyFiles:
  - /tmp/uwfq-cases/whl/shop-1-py3-none-any.whl
  python: |
    from pyspark.sql import SparkSession

    spark = SparkSession.builder.getOrCreate()

    def look(_):
        import pathlib, shop
        return tuple(sorted(p.name for p in pathlib.Path(shop.__file__).parent.glob("rules/*.py")))

    seen = look(0), sorted(set(spark.sparkContext.parallelize(range(8), 8).map(look).collect()))
    print('script, tasks:', seen)
    assert seen[0] == ("a.py", "b.py") and seen[1] == [seen[0]], seen
  activeDeadlineSeconds: 600
