import os
import subprocess
import sys
from contextlib import closing, contextmanager
from itertools import count

import pytest
from botocore.session import Session

from tests.desk import free_port
from tests.firm import deal, held, positions, trades
from tests.sources.feeds import OVER, all_that_is_stored, fails, inputs, source
from tests.sources.servers import Relay, listening

NUMBERS = count()


@contextmanager
def moto(**environment):
    port = free_port()
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with listening(command, port, env=os.environ | environment, stderr=subprocess.DEVNULL):
        yield port


@pytest.fixture(scope="module")
def port():
    # It lists 5 keys to a page, where S3 lists 1,000.
    with moto(MOTO_S3_DEFAULT_MAX_KEYS="5") as running:
        yield running


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("SECRET", "very/s3cret+key")


class Bucket:
    def __init__(self, firm, port):
        self.firm, self.port, self.name = firm, port, f"statements-{next(NUMBERS)}"
        login = {"aws_access_key_id": "clearer", "aws_secret_access_key": "theirs", "region_name": "us-east-1"}
        self.client = Session().create_client("s3", endpoint_url=f"http://127.0.0.1:{port}", **login)
        self.client.create_bucket(Bucket=self.name)
        self.configure()

    def configure(self, name=None, port=None):
        login = {"access_key": "DESK", "secret_key": "${SECRET}", "region": "us-east-1"}
        url, endpoint = f"s3://{name or self.name}/eod/*.csv", f"http://127.0.0.1:{port or self.port}"
        source(self.firm, url=url, endpoint_url=endpoint, **login)

    def put(self, name, text):
        self.client.put_object(Bucket=self.name, Key=f"eod/{name}", Body=text.encode())


@pytest.fixture
def bucket(firm, port):
    return Bucket(firm, port)


def test_every_page_of_a_listing_is_fetched_once_and_a_changed_object_again(firm, bucket):
    assert "no file matches" in firm.run("fetch").err
    for number in range(12):
        bucket.put(f"{number:02}.csv", positions(held(f"A{number}", 1000)))
    assert bucket.client.list_objects_v2(Bucket=bucket.name)["IsTruncated"]
    assert len(firm.ask("fetch").json["inputs"]) == 12
    assert firm.ask("fetch").json["inputs"] == []
    # Its size is the same, and so may be the second in which it was written.
    bucket.put("11.csv", positions(held("A11", 1001)))
    assert firm.ask("fetch").alerts("position-limit") == ["A11 AMB1 1001 1000"]
    assert b"s3cret" not in all_that_is_stored(firm)


def test_an_upload_in_parts_is_fetched_only_once_it_is_complete(firm, bucket):
    where = {"Bucket": bucket.name, "Key": "eod/positions.csv"}
    where["UploadId"] = bucket.client.create_multipart_upload(**where)["UploadId"]
    tag = bucket.client.upload_part(PartNumber=1, Body=OVER.encode(), **where)["ETag"]
    firm.run("fetch")
    assert inputs(firm) == []
    bucket.client.complete_multipart_upload(MultipartUpload={"Parts": [{"PartNumber": 1, "ETag": tag}]}, **where)
    assert firm.ask("fetch").alerts("position-limit") == ["A AMB1 1001 1000"]


def test_a_dropped_connection_keeps_nothing(firm, bucket, monkeypatch):
    bucket.put("trades.csv", trades(*(deal() for _ in range(5000))))
    with closing(Relay(bucket.port, after=100_000, drops=1000)) as relay:
        bucket.configure(port=relay.port)
        fails(firm, f"the bucket {bucket.name} cannot be reached")
        relay.drops = 0
        assert firm.ask("fetch").counts == (5000, 0, 0, 0)


def test_a_missing_bucket_and_a_closed_port(firm, bucket):
    bucket.configure(name="no-such-bucket")
    fails(firm, "there is no bucket no-such-bucket")
    bucket.configure(port=free_port())
    fails(firm, "cannot be reached")


def test_a_wrong_key_is_refused_and_never_shown(firm):
    # After the one request that makes the bucket, it checks every key.
    with moto(INITIAL_NO_AUTH_ACTION_COUNT="1") as port:
        Bucket(firm, port)
        assert "s3cret" not in fails(firm, "Access Key").err
