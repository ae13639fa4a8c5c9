"""Opening a bucket on S3, or on a server that speaks its protocol."""

from collections.abc import Iterator
from contextlib import contextmanager

from aiohttp import ClientError
from botocore.exceptions import BotoCoreError, NoCredentialsError
from fsspec.exceptions import FSTimeoutError
from s3fs import S3FileSystem

from monitor.settings import Source
from monitor.sources.failures import SourceError, Unreachable, first_line
from monitor.sources.folders import Folder
from monitor.sources.secrets import expanded


@contextmanager
def opened(bucket: str, pattern: str, source: Source) -> Iterator[Folder]:
    key, secret, endpoint, region = (
        each and expanded(each) for each in (source.access_key, source.secret_key, source.endpoint_url, source.region)
    )
    seconds = source.timeout_seconds
    try:
        # fsspec keeps one client for each set of arguments, and closes it at exit.
        files = S3FileSystem(
            key=key,
            secret=secret,
            endpoint_url=endpoint,
            client_kwargs={"region_name": region},
            config_kwargs={"connect_timeout": seconds, "read_timeout": seconds, "retries": {"total_max_attempts": 1}},
            use_listings_cache=False,
        )
        # botocore and s3fs each try five times. With the fetch's own tries, a dead server would cost half an hour.
        files.retries = 1
        yield Folder(files, bucket + (pattern or "/"), is_bucket=True)
    except NoCredentialsError:
        raise SourceError("no AWS credentials were found. Set access_key and secret_key") from None
    except (PermissionError, ValueError) as error:
        raise SourceError(f"the bucket {bucket} refused the request: {first_line(error)}") from None
    except (BotoCoreError, ClientError, FSTimeoutError, OSError) as error:
        raise Unreachable(f"the bucket {bucket} cannot be reached: {first_line(error)}") from None
