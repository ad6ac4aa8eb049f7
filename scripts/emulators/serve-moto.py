"""moto's DynamoDB on a loopback port, one request at a time.

moto undoes a failed transaction by putting back a copy of the table, so under moto_server, which runs requests in
parallel, it loses the writes that others made meanwhile.
"""

import copy
import inspect
import logging
import sys
import threading

from moto.dynamodb.models import DynamoDBBackend, Table
from moto.moto_server.werkzeug_app import create_backend_app
from werkzeug.serving import make_server

dynamodb = create_backend_app("dynamodb")
turn = threading.Lock()
transact = DynamoDBBackend.transact_write_items
query = Table.query
query_signature = inspect.signature(query)


def copy_sharing_items(table, _memo):
    twin = copy.copy(table)
    twin.items = copy.copy(table.items)
    twin.items.update((key, copy.copy(partition)) for key, partition in table.items.items())
    return twin


def transact_quickly(backend, writes):
    """moto copies every item for each write of a transaction, though only an Update changes an item in place."""
    if any("Update" in write for write in writes):
        return transact(backend, writes)
    Table.__deepcopy__ = copy_sharing_items
    try:
        return transact(backend, writes)
    finally:
        del Table.__deepcopy__


def query_quickly(table, hash_key, *args, **options):
    """moto sorts the whole table for each query. An index needs all of it, but the table's own key only one partition."""
    index = query_signature.bind(table, hash_key, *args, **options).arguments.get("index_name")
    if not index and table.has_range_key:
        table = copy.copy(table)
        table.items = {hash_key: table.items.get(hash_key, {})}
    return query(table, hash_key, *args, **options)


def in_turn(environ, start_response):
    with turn:
        return dynamodb(environ, start_response)


DynamoDBBackend.transact_write_items = transact_quickly
Table.query = query_quickly
logging.getLogger("werkzeug").setLevel(logging.ERROR)
server = make_server("127.0.0.1", int(sys.argv[1]), in_turn, threaded=True)
print("Ready.", flush=True)
server.serve_forever()
