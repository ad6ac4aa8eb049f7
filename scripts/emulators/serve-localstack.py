"""LocalStack, with one more route, which does what a lifecycle transition does to a version.

S3's API can change a class only by a copy, which is another version.
"""

import gc

from localstack.http import Response
from localstack.runtime.main import main
from localstack.services.edge import ROUTER


def set_storage_class(request, **_):
    from localstack.services.s3.models import s3_stores

    asked = request.get_json(force=True)
    bucket = s3_stores[asked["account"]][asked["region"]].buckets[asked["bucket"]]
    bucket.get_object(key=asked["key"], version_id=asked["version"]).storage_class = asked["class"]
    return Response(status=204)


ROUTER.add("/_firn/storage-class", set_storage_class, methods=["POST"])
# By default, Python keeps walking the service models for garbage.
gc.set_threshold(50_000)
main()
