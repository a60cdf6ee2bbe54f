"""`pyFiles`: a team's own packages, for one job."""

import zipfile

from tests.driver.client import python

USES = """
    import shop, extra
    task = spark.sparkContext.range(1, numSlices=1).map(lambda _: __import__("shop").VERSION)
    print(shop.VERSION, task.first(), extra.WORD)
"""


def archive(path, files):
    path.parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(path, "w") as packed:
        for name, text in files.items():
            packed.writestr(name, text)
    return str(path)


def test_two_versions_of_a_package_run_side_by_side_and_reach_no_other_job(client, tmp_path):
    (extra := tmp_path / "my modules" / "extra.py").parent.mkdir()
    extra.write_text("WORD = 'café'", encoding="utf-8")
    jobs = [
        python(
            USES, py_files=[archive(tmp_path / name, {"shop/__init__.py": text}), extra.as_uri()]
        )
        for name, text in (("shop.zip", "VERSION = 1"), ("shop-2-py3-none-any.whl", "VERSION = 2"))
    ]
    client.start(*jobs)
    assert [client.succeed(job).log_tail for job in jobs] == ["1 1 café\n", "2 2 café\n"]
    assert "No module named 'shop'" in client.run(python(USES)).message


def test_a_file_that_cannot_serve_is_named(client, tmp_path):
    (page := tmp_path / "page.zip").write_text("<html>")
    native = archive(tmp_path / "fast-1-cp311-cp311-linux_x86_64.whl", {"fast/core.so": ""})
    for uris, words in [
        (["/nowhere/a.py"], "cannot read /nowhere/a.py"),
        (["nofs://b/a.zip?signature=secret"], "cannot read nofs://b/a.zip"),
        ([str(page)], "not a zip file"),
        ([native], "has compiled code (fast/core.so)"),
        (["file:/a.tar.gz"], "is not a .py, .zip or .whl file"),
        (["file:/one/a.py", "file:/two/a.py"], "has the name of another"),
    ]:
        message = client.run(python("pass", py_files=uris)).message
        assert message.startswith("pyFiles: ") and words in message and "secret" not in message


def test_a_wheel_is_as_if_installed(client, tmp_path):
    members = {
        "shop-3.dist-info/METADATA": "Metadata-Version: 2.1\nName: shop\nVersion: 3\n",
        "shop-3.data/purelib/shop/__init__.py": "",
        "shop.pth": "vendored\n",
        "vendored/rules.py": "VAT = 21",
    }
    script = """
        def look(_):
            import importlib.metadata, os, rules, shop
            return importlib.metadata.version("shop"), rules.VAT, os.path.isfile(shop.__file__)
        print({look(0), spark.sparkContext.range(1, numSlices=1).map(look).first()})
    """
    wheel = archive(tmp_path / "shop-3-py3-none-any.whl", members)
    assert client.printed(script, py_files=[wheel]) == "{('3', 21, True)}"
